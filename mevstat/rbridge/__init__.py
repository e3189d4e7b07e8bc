"""Calls of the functions in r/, through rpy2 or through Rscript. R starts on first use."""
