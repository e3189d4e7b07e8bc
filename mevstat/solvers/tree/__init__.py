"""The parts of a search that no solver offers: a tree of bounded nodes, and a linear program that takes cuts."""
