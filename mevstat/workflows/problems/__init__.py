"""How a table and options become each kind of problem. A new kind is one file here and one line in registry.py."""
