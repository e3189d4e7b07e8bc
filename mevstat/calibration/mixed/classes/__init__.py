"""Latent classes: a few kinds of people, each with its own model of choices."""
