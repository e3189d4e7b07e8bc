"""The formula language, and the utilities that a formula describes."""
