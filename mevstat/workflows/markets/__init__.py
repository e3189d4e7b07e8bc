"""The solve job where customers choose among our offers and the rivals'."""
