"""Estimation from observed oscillations and from best values."""
