"""Decisions in a market: which offers to open, and at what prices, when customers choose."""
