"""Simulation studies that test the estimators against a known truth."""
