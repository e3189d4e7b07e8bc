"""The synthetic model that several groups use."""

import numpy as np

import mevstat as ms

NESTED = ms.NestedLogit([ms.Nest("first", range(4), 2.0), ms.Nest("second", range(4, 10), 4.0)])


def utilities(rows: int, columns: int = 10) -> np.ndarray:
    return np.random.default_rng(0).uniform(0, 3, (rows, columns))


def fixed_costs(sites: int) -> np.ndarray:
    return np.random.default_rng(1).uniform(0, 0.2, sites)


def unbiased(*answers: list[float]) -> bool:
    """Each answer begins with a mean that should be 0, and its standard error."""
    return all(abs(mean) < 5 * error for mean, error, *_ in answers)
