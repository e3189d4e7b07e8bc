"""Estimation from observed choices."""
