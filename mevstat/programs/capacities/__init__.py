"""Capacities that all discrete choice problems share, and the prices at which free choice meets them."""
