"""Estimate an MEV distribution from best values alone: the heuristic use of section 4.3.2 of the paper."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat._core.checks import whole_number
from mevstat.calibration.core.covariance import check_cov_type
from mevstat.calibration.core.nesting import Nesting, Shared
from mevstat.calibration.core.optimiser import maximise
from mevstat.calibration.core.specification import Specification, require_known
from mevstat.calibration.noise.data import Observations, read_maxima, utility_table
from mevstat.calibration.noise.fit import UNIT, NoiseFit, incidental_bias, spread_about
from mevstat.calibration.noise.maxima_goodness import Goodness, goodness_of_fit
from mevstat.calibration.noise.maxima_likelihood import MaximaLikelihood
from mevstat.calibration.noise.parameters import GraphParameters, Placement
from mevstat.errors import InputError, quote_some, warn
from mevstat.mev.nest import Nest

WARNING_LEVEL = 0.01
_LEAST_SPARE = 4
# The likelihood flattens as a nest's degree grows, so a normal interval holds only if it is narrow.
_VAGUE = 0.2


class MaximaFit(NoiseFit):
    """What `fit_maxima` returns. `goodness` holds the test's `statistic`, `pvalue` and `largest_gap`."""

    _likelihood: MaximaLikelihood

    def __init__(self, goodness: Goodness, *arguments: Any, **options: Any) -> None:
        self.goodness = goodness
        super().__init__(*arguments, **options)

    @property
    def resid(self) -> Floats:
        """β · (best − its fitted location) for each observed value: standard Gumbel if the model holds."""
        return self._likelihood.residuals(self._x)

    def _facts(self) -> dict[str, str]:
        test = self.goodness
        return super()._facts() | {
            "Anderson-Darling": f"{test.statistic:.3f}, {test.verdict}",
            "Largest gap in the CDF": f"{test.largest_gap:.3f}",
        }


def fit_maxima(
    best: Any,
    V: Any = None,
    nests: Iterable[Nest] | None = None,
    *,
    shared: Shared = None,
    fixed: Mapping[str, float] | None = None,
    cov_type: str = "nonrobust",
    groups: Any = None,
    scenario: Hashable | None = None,
    dcp: Hashable | None = None,
    value: Hashable | None = None,
    replicates: int | None = None,
    seed: int = 0,
) -> MaximaFit:
    """Fit a Gumbel law to observed best values max_j (V_j + θ_j), test that fit, and warn if it is bad.

    `best` is a list of values, a table or tensor of (scenario, dcp), a Series by DCP, or a long table whose
    columns `scenario`, `dcp` and `value` name. NaN is a value that was not observed.

    With the utilities `V`, the best value lies at ln G(e^V) / β plus one common `location`, since noise of
    unknown law has no known zero; `nests` are then estimated from how it moves between DCPs. Without `V`, each
    DCP has a location of its own. Either way, decide with `fit.locations` and `fit.mev` together.

    `cov_type="HC0"` gives errors that hold where the law is not Gumbel. The test simulates up to
    `replicates` samples from `seed`: by default 999, or 199 beyond 10,000 values. The other options are those
    of `fit_oscillations`.

    >>> from mevstat import Logit, sample
    >>> best = sample(Logit(beta=2), 5000, alternatives=4, seed=1).max("alternative")
    >>> fit_maxima(best).params.round(1).to_dict()
    {'location': 0.7, 'beta': 2.0}
    """
    check_cov_type(cov_type, groups is not None)
    known = None if V is None else utility_table(V)
    data = read_maxima(best, {"scenario": scenario, "dcp": dcp, "value": value}, known)
    nesting = Nesting(nests, shared=shared, fixed=fixed)
    require_known(fixed or {}, nesting.all_names, "fixed has")
    if known is None and nesting.nests:
        raise InputError("Best values alone say nothing about nests. Give the utilities V, or leave the nests out.")
    placement = Placement.of(data, True if known is None else "common")
    table = pd.DataFrame(np.zeros((placement.index.shape[1], 1))) if known is None else known.iloc[data.rows_of(known)]
    specification = Specification("maxima", nesting, placement.utility, UNIT)
    if len(data.dcp_of) < len(specification.names) + _LEAST_SPARE:
        raise InputError(
            f"{len(data.dcp_of):,} best values are too few for {len(specification.names):,} parameters and a test. "
            f"Give more values{' of each DCP, or the utilities V' if placement.size > 1 else ''}."
        )
    clusters, seed = data.clusters(groups), whole_number(seed, "The seed")
    if replicates is None:
        replicates = 999 if len(data.dcp_of) <= 10_000 else 199
    replicates = whole_number(replicates, "replicates", least=round(1 / WARNING_LEVEL) - 1)

    graphs = GraphParameters(nesting, table.columns)
    likelihood = MaximaLikelihood(data, placement, graphs, table.to_numpy().T)
    above_top = replace(data, values=data.values - table.max(axis=1).to_numpy()[data.dcp_of])
    starts = _starts(likelihood, above_top, placement, graphs)
    optimum = maximise(likelihood.evaluate, starts, specification.region)
    null = likelihood.null_residuals(optimum.x)
    goodness = goodness_of_fit(likelihood.residuals(optimum.x), null, replicates, seed)
    doubts = incidental_bias(data, placement)
    if goodness.pvalue <= WARNING_LEVEL:
        doubts.append(
            f"MEV fits these best values badly ({goodness.verdict}): the fitted CDF is off by up to "
            f"{goodness.largest_gap:.3f}. The closed form is then a heuristic. Look at the QQ plot, and compare "
            "the decision with that of the scenario model."
        )
    parts = specification, likelihood, optimum, data, placement, known
    fit = MaximaFit(goodness, *parts, cov_type=cov_type, groups=clusters, doubts=doubts)
    vague = [name for name in nesting.degrees[1:] if fit.tvalues.get(name, math.inf) < 1 / _VAGUE]
    if vague:
        fit.warnings += (
            f"These best values say little about {quote_some(vague)}: the standard error is over {_VAGUE:.0%} of the "
            "estimate, and the true value may lie far above the interval. Use more data, or fix the parameter.",
        )
        warn(fit.warnings[-1])
    return fit


def _starts(
    likelihood: MaximaLikelihood, above_top: Observations, placement: Placement, graphs: GraphParameters
) -> Iterator[Floats]:
    spread = spread_about(above_top, placement)
    lowest = (above_top.values - placement.grid(placement.means(above_top))[:, above_top.dcp_of]).min()
    # The left tail falls doubly exponentially, so from too large a beta one low value would take many steps.
    beta = min(math.pi / math.sqrt(6) / spread, (3 + math.log(likelihood.nobs)) / -lowest)
    for ratio in (1.3, 3.0) if graphs.nesting.nests else (1.0,):
        nests = np.array(graphs.nesting.start(beta, ratio))
        means = placement.means(replace(above_top, values=likelihood.deviations(nests)[None]))
        yield np.concatenate([means - np.euler_gamma / graphs.at(nests)[0].root_beta, nests])
