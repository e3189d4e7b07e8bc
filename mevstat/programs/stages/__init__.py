"""First stages: the variables, their constraints, and the way to solve over them."""
