"""Shared capacities in a solve."""
