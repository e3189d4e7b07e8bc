"""The old name of scripts/benchmarks/problems.py, which tests/problems imports."""

from scripts.benchmarks.problems import OPTIMA, pisinger, tsplib

__all__ = ["OPTIMA", "pisinger", "tsplib"]
