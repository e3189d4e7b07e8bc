"""What a decision from `fit_maxima` loses when the noise is not MEV, beside the scenario and mean-value models.

The instances are the paper's: 100 sites of 10 alternatives, at most 10 open, and its nine levels of noise in turn.
Every law has the mean and the variance of a Gumbel variable of scale 1.5.
"""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from mevstat._core.arrays import Floats
from mevstat._core.checks import whole_number
from mevstat._core.seeds import Seed, as_stored_seed
from mevstat._core.types import Progress
from mevstat.calibration.core.fit import quietly
from mevstat.calibration.noise.fit import GUMBEL_SD
from mevstat.calibration.noise.maxima import WARNING_LEVEL, fit_maxima
from mevstat.recovery.study import loss_percent, run_in_order

_SCALE = 1.5
_MEAN, _SPREAD = np.euler_gamma * _SCALE, GUMBEL_SD * _SCALE
LAWS = {
    "gumbel": stats.gumbel_r(0, _SCALE),
    "normal": stats.norm(_MEAN, _SPREAD),
    "uniform": stats.uniform(_MEAN - math.sqrt(3) * _SPREAD, 2 * math.sqrt(3) * _SPREAD),
    "laplace": stats.laplace(_MEAN, _SPREAD / math.sqrt(2)),
}
SCENARIOS, INSTANCES = (10, 100, 500), 90
_SITES, _ALTERNATIVES, _MAX_OPEN = 100, 10, 10


def noise_study(
    scenarios: Iterable[int] = SCENARIOS,
    *,
    instances: int = INSTANCES,
    seed: Seed = 1,
    workers: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row per law, instance and number of scenarios. MEV and SB see the same best values; losses are in %."""
    counts = [whole_number(count, "A number of scenarios", least=1) for count in scenarios]
    tasks = [(law, k) for law in LAWS for k in range(whole_number(instances, "The number of instances", least=1))]
    return pd.DataFrame(
        run_in_order(partial(_one_instance, counts, as_stored_seed(seed)), tasks, workers, None, progress)
    )


def true_expected_max(V: Floats, law: Any) -> Floats:
    """E[max] as the top utility plus ∫ (1 − Π F), by the trapezoid rule, so that losses have no sampling error."""
    top, low = V.max(axis=1), law.ppf(1e-12)
    t = np.linspace(low, law.isf(1e-12), 1001)
    below = law.cdf(t[:, None, None] + (top[:, None] - V)).prod(axis=2)
    return top + low + np.trapezoid(1 - below, t, axis=0)


def _one_instance(counts: list[int], seed: int, task: tuple[str, int]) -> list[dict[str, Any]]:
    name, instance = task
    generator, nu = np.random.default_rng([seed, instance]), 10 * (instance % 9 + 1)
    V = generator.uniform(0, 2 * _MEAN * (100 - nu) / nu, (_SITES, _ALTERNATIVES))
    cost = generator.uniform(0, 0.2, _SITES)
    true = true_expected_max(V, LAWS[name]) - cost
    rows = []
    for count in counts:
        best = (V + LAWS[name].rvs((count, *V.shape), random_state=generator)).max(axis=2)
        fit = quietly(fit_maxima, best, V, replicates=99, seed=instance)
        closed_form = fit.mev.expected_max(fit.locations).to_numpy()
        believed = {"mev": closed_form - cost, "sb": best.mean(axis=0) - cost, "ev": V.max(axis=1) + _MEAN - cost}
        row = {"law": name, "scenarios": count, "instance": instance, "warned": fit.goodness.pvalue <= WARNING_LEVEL}
        row |= {f"{method}_loss": loss_percent(profits, true, _MAX_OPEN) for method, profits in believed.items()}
        for method in ("mev", "sb"):
            opened = np.argsort(-believed[method])[:_MAX_OPEN]
            row[f"{method}_overstates"] = 100 * (believed[method][opened].sum() / true[opened].sum() - 1)
        rows.append(row)
    return rows
