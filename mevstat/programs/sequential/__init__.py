"""Choices in several stages, in which each choice leads to the next state."""
