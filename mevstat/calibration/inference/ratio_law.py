"""The law of a likelihood-ratio statistic in large samples, where it is not simply χ².

The statistic is the squared length of a normal vector u, after projection on the cone that the bounds allow (Self and
Liang, 1987). In a true model u is standard. With sampling weights, clusters or a wrong model it has another covariance
(Rao and Scott, 1984).
"""

import numpy as np

from mevstat._core.arrays import Floats

_DIRECTIONS = 4096


def tail(statistic: float, root: Floats, cone: Floats) -> float:
    """The chance of a statistic this large, if u = `root` @ standard normals and the bounds are `cone` @ u ≥ 0.

    The length of the standard normals is integrated exactly, and their direction over a fixed set. So a p-value far
    out in the tail does not round to 0.
    """
    from scipy.optimize import nnls
    from scipy.special import chdtrc

    df = len(root)
    if statistic <= 1e-8:
        return 1.0
    if len(cone) < 2 and np.allclose(root @ root.T, np.eye(df), atol=1e-9):
        on_bound = chdtrc(df - 1, statistic) if df > 1 else 0.0
        return float((chdtrc(df, statistic) + on_bound) / 2 if len(cone) else chdtrc(df, statistic))
    vectors = _directions(df) @ root.T
    squares = (vectors**2).sum(axis=1)
    beyond = np.minimum(vectors @ cone.T, 0)
    if len(cone) == 1:
        squares -= beyond[:, 0] ** 2 / (cone**2).sum()
    else:
        for row in np.flatnonzero(beyond.any(axis=1)):
            squares[row] = nnls(-cone.T, vectors[row])[1] ** 2
    return float(chdtrc(df, statistic / np.maximum(squares, 1e-200)).mean())


def _directions(df: int) -> Floats:
    if df == 1:
        return np.array([[-1.0], [1.0]])
    if df == 2:
        angles = 2 * np.pi * (np.arange(_DIRECTIONS // 4) + 0.5) / (_DIRECTIONS // 4)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    normals = np.random.default_rng(0).standard_normal((_DIRECTIONS, df))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return np.vstack([normals, -normals])
