"""A model of choices against R's mlogit, which runs through Rscript."""
