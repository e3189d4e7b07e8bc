"""The deterministic equivalents of a program: closed form, scenarios and mean values."""
