"""The groups of scripts/benchmark.py. Every module in this folder is a group, and is found by its name.

A group has a docstring of one line, and a generator `rows(bench)` of dicts from a column's title to its text. Rows with
the same titles are printed as one table. `closed_form.py` is a short example, and `harness/bench.py` has the tools.
"""
