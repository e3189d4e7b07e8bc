"""Synthetic panels, and likelihoods by brute force that share no code with the estimators."""

import numpy as np
import pandas as pd
from scipy import special, stats

ALTERNATIVES = ["bus", "car", "rail"]
TABLE = {"case": ["person", "task"], "panel": "person"}
FORMULA = "chosen ~ time + cost | 0"


def log_chances(V, nest=1.0):
    """The logit over the last axis, in which bus and rail share a nest of degree `nest`."""
    if nest == 1:
        gaps = V - np.maximum(np.maximum(V[..., 0], V[..., 1]), V[..., 2])[..., None]
        return gaps - np.log(np.exp(gaps) @ np.ones(3))[..., None]
    inclusive = np.logaddexp(nest * V[..., 0], nest * V[..., 2]) / nest
    logs = nest * (V - inclusive[..., None]) + inclusive[..., None]
    logs[..., 1] = V[..., 1]
    return logs - np.logaddexp(inclusive, V[..., 1])[..., None]


def simulate(rng, tastes, tasks, nest=1.0, constants=0.0):
    """A long table. `tastes` has a row per person, with the coefficients of time and cost."""
    people = len(tastes)
    x = rng.normal(size=(people, tasks, 3, 2))
    V = np.einsum("ptjk,pk->ptj", x, tastes) + constants
    noisy = log_chances(V, nest) + rng.gumbel(size=V.shape)
    rows = pd.MultiIndex.from_product([range(people), range(tasks), ALTERNATIVES], names=["person", "task", "alt"])
    chosen = noisy == noisy.max(axis=2, keepdims=True)
    columns = {"time": x[..., 0].ravel(), "cost": x[..., 1].ravel(), "chosen": chosen.ravel().astype(int)}
    return pd.DataFrame(columns, rows).reset_index()


def utilities(table, tastes, constants=0.0):
    """(case, taste, alternative), for the rows of `tastes`."""
    x = table[["time", "cost"]].to_numpy().reshape(-1, 3, 2)
    return tastes @ x.swapaxes(1, 2) + constants


def conditional(table, tastes, nest=1.0, constants=0.0):
    """The log-likelihood of each person at each row of `tastes`."""
    logs = log_chances(utilities(table, tastes, constants), nest)
    own = logs[np.arange(len(logs)), :, table["chosen"].to_numpy().reshape(-1, 3).argmax(axis=1)]
    return own.reshape(table["person"].nunique(), -1, len(tastes)).sum(axis=1)


def loglike(table, tastes, weights, **options):
    return special.logsumexp(conditional(table, tastes, **options), b=weights, axis=1).sum()


def grid(dimensions, step):
    """The trapezoid rule for standard normals, as (node, dimension), with its weights."""
    line = np.arange(-6, 6 + step / 2, step)
    z = np.stack(np.meshgrid(*[line] * dimensions), axis=-1).reshape(-1, dimensions)
    z = z[(z**2).sum(axis=1) < 36.1]
    weights = stats.norm.pdf(z).prod(axis=1)
    return z, weights / weights.sum()


def law_nodes(law, mean, sd):
    """Values and weights of one random coefficient. The rules are cut at each kink."""
    t, w = np.polynomial.legendre.leggauss(40)
    t, w = (t + 1) / 2, w / 2
    if law == "uniform":
        return mean + sd * np.sqrt(3) * (2 * t - 1), w
    if law == "triangular":
        return mean + sd * np.sqrt(6) * np.concatenate([t, -t]), np.tile(w * (1 - t), 2)
    sign = -1 if law.startswith("-") else 1
    if law.endswith("censored"):
        top = mean + 7 * sd
        weights = np.append(w * top * stats.norm.pdf(t * top, mean, sd), stats.norm.cdf(0, mean, sd))
        return sign * np.append(t * top, 0), weights
    z, weights = grid(1, 0.15)
    normal = mean + sd * z[:, 0]
    return (normal if law == "normal" else sign * np.exp(normal)), weights


def assert_is_the_peak(fit, function, tolerance=0.02):
    """`function` takes a Series of parameters. Along each column of the covariance it must be the fit's parabola."""
    top = function(fit.params)
    assert abs(fit.llf - top) < 1e-3 + 5 * getattr(fit, "simulation_error", 0)
    for name in fit.params.index:
        step = 0.1 * fit.cov_params()[name] / fit.bse[name]
        ahead, behind = function(fit.params + step), function(fit.params - step)
        assert abs(ahead - behind) / 0.2 < tolerance, name  # the error of the estimate, in standard errors
        assert abs(np.sqrt((2 * top - ahead - behind) / 0.01) - 1) < tolerance, name  # that of its standard error
