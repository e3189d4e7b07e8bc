"""Estimators and forecasts, where R's arguments and results differ from the library's."""
