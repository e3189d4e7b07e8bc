"""Forecasts from any model of choices that gives a `Predictor`."""
