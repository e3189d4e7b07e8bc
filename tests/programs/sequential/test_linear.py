"""The sums over a chain, by iterating and by factors."""

import numpy as np
import pytest
from scipy import sparse

from mevstat.programs.sequential.linear import Accumulator

SIZE = 1200


@pytest.mark.parametrize("b", [np.eye(1, SIZE)[0], np.ones(SIZE)], ids=["one state", "all states"])
def test_a_chain_that_mixes_is_never_factored_since_its_factors_would_be_dense(b):
    cells = np.arange(SIZE).repeat(3), np.random.default_rng(0).integers(0, SIZE, 3 * SIZE)
    chain = sparse.csr_array((np.full(3 * SIZE, 1 / 3), cells), shape=(SIZE, SIZE)).T
    series = Accumulator(chain, 0.9999)
    exact = np.linalg.solve(np.eye(SIZE) - 0.9999 * chain.toarray(), b)
    np.testing.assert_allclose(series.total(b), exact, atol=1e-8 * exact.max())
    assert not series.direct


def test_a_long_line_is_factored():
    series = Accumulator(sparse.eye_array(SIZE, k=1, format="csr"), 1.0)
    np.testing.assert_allclose(series.total(np.ones(SIZE)), np.arange(SIZE, 0, -1))
    assert series.direct
