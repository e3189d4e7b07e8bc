"""The one door for tables: reading them, finding the roles of their columns, and reshaping them."""
