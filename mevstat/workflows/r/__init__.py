"""Python's side of the R package in r/. Every call from R comes through `door.answer`."""
