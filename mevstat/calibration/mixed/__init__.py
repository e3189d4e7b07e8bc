"""Tastes that vary between people: mixed logit, and latent classes in `classes/`."""
