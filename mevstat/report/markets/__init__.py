"""The page of a decision in a market."""
