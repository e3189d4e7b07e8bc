"""The numerical core of the mixed logit, on plain arrays: integrals over tastes, and the search for their peak."""
