"""The job that predicts from a model of choices."""
