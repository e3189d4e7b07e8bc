"""Tests, intervals and comparisons that hold for every estimator."""
