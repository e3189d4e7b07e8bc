"""What all estimators share: the optimiser, the covariance, the fit and its summary."""
