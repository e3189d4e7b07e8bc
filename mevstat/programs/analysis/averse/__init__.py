"""The search for the best blend of mean and CVaR, where risk is more than a count of the open sites."""
