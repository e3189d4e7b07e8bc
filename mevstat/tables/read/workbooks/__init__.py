"""Workbooks. `sheets` finds the table in one, and each other file reads one format."""
