"""Where to open, if we want the most customers or the best for them. Both goals are monotone and submodular."""
