"""How every group measures and prints."""
