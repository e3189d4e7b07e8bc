"""The three quality experiments on one setting. They share one pass over the out-of-sample scenarios.

Every model here has the first stage "at most p sites", so a selection gives its exact optimum. SB is in its
compact form: each site earns the sample mean of its best utility.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mevstat._core.arrays import Floats
from mevstat._version import __version__
from mevstat.errors import SetupError
from mevstat.mev.distributions import MEV, Logit, NestedLogit
from mevstat.mev.nest import Nest
from mevstat.paper.instances import PaperInstance, Purpose, Setting, oscillations
from mevstat.paper.software import software
from mevstat.paper.study import Study, other_reading
from mevstat.paper.wait_and_see import exact_wait_and_see
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.programs.recourse.scenarios import Scenarios
from mevstat.programs.stages.selection import Selection

EXPERIMENTS = ("indicators", "gaps", "robustness")


class _Reading:
    """A setting under one reading of the paper, with its decisions and the running means of its scenarios."""

    def __init__(self, study: Study, setting: Setting) -> None:
        self.instance = instance = study.instance(*setting)
        self.absolute = study.beta_as_scale and setting.kind == "L"
        self.cost = instance.fixed_cost.to_numpy()
        self.stages = [Selection(instance.V.index, -self.cost, p, "site") for p in study.p]
        self.recourse = GumbelRecourse.read(instance.V, instance.mev)
        self.x_mev = self.decide(instance.assumed.expected_max(self.recourse.utilities))
        self.out_of_sample = np.zeros(study.sites)  # each site's mean best utility, as in (32)
        self.in_sample = np.zeros((len(study.scenarios), study.sites))  # the same with opt-out, as in (28)

    def decide(self, best: Floats) -> Floats:
        """The optimal x as (p, site), where each site earns `best`."""
        return np.array([stage.select(best - self.cost).x for stage in self.stages])

    def value(self, x: Floats, best: Floats | None = None) -> Floats:
        """Φ(x) along the last axis, or the value of x where each site earns `best`."""
        # Not a matrix product, whose rounding may depend on the number of BLAS threads.
        return (x * ((self.out_of_sample if best is None else best) - self.cost)).sum(axis=-1)

    def best(self, theta: Floats) -> Floats:
        return np.concatenate([best for _, best in Scenarios(self.recourse, theta).best()])

    def gaps(self) -> Floats:
        """Gap[%] as (p, scenarios)."""
        gaps = _percent_below(self.value(self.x_mev), self.value(np.array([self.decide(b) for b in self.in_sample]))).T
        return np.abs(gaps) if self.absolute else gaps


def setting_part(study: Study, experiments: Sequence[str], version: str, setting: Setting) -> dict[str, Any]:
    """A worker's task. It lives here, apart from the Datasets, so that a worker starts without xarray."""
    if version != __version__:
        raise SetupError(f"A worker has mevstat {__version__}, but the run has {version}. Install the same on all.")
    return {"values": measure(study, experiments, setting), "software": software(study.sampler)}


def measure(study: Study, experiments: Sequence[str], setting: Setting) -> dict[str, Any]:
    """The results of these experiments, and the parameters that were drawn, as lists by variable."""
    own = _Reading(study, setting)
    readings = [own, _Reading(other_reading(study), setting)] if "gaps" in experiments else [own]
    wait_and_see = np.zeros(len(study.p))
    seed = study.seed_for(setting, Purpose.OUT_OF_SAMPLE)
    for theta in oscillations(own.instance, study.out_of_sample, study.sampler, seed):
        bests = _best_utilities(readings, theta)
        for reading, best in zip(readings, bests, strict=True):
            reading.out_of_sample += best.sum(axis=0) / study.out_of_sample
        if "indicators" in experiments:
            wait_and_see += _summed_optima(bests[0] - own.cost, study.p) / study.out_of_sample

    results = {"phi": own.value(own.x_mev), **_parameters(own.instance)}
    if "indicators" in experiments:
        results |= _indicators(own, wait_and_see, study.p)
    if "gaps" in experiments:
        for row, count in enumerate(study.scenarios):
            seed = study.seed_for(setting, Purpose.IN_SAMPLE, count)
            for theta in oscillations(own.instance, count, study.sampler, seed):
                for reading, best in zip(readings, _best_utilities(readings, theta), strict=True):
                    reading.in_sample[row] += np.maximum(best, 0).sum(axis=0) / count
        results |= {"gap": own.gaps(), "gap_other_reading": readings[1].gaps()}
    if "robustness" in experiments:
        results |= _robustness(own, study, setting)
    return {name: np.asarray(values).tolist() for name, values in results.items()}


def miscalibrated(mev: MEV, delta: float, generator: np.random.Generator) -> tuple[MEV, bool]:
    """`mev` with β, or else each β_m, off by up to `delta` percent; and whether a β_m was raised to β.

    A β_m below β gives no distribution. The nearest one is that of independent alternatives, β_m = β.
    """
    factors = generator.uniform(1 - delta / 100, 1 + delta / 100, size=max(1, len(mev.nests)))
    if not mev.nests:
        return Logit(mev.beta * factors[0]), False
    drawn = factors * [nest.beta for nest in mev.nests]
    nests = [Nest(n.name, n.members, beta=max(beta, mev.beta)) for n, beta in zip(mev.nests, drawn, strict=True)]
    return NestedLogit(nests, mev.beta), bool(drawn.min() < mev.beta)


def _best_utilities(readings: list[_Reading], theta: Floats) -> list[Floats]:
    """Each reading's best utilities as (scenario, site). Readings differ in V or in the closed form, never in θ."""
    own, *others = readings
    best = own.best(theta)
    return [best, *(best if other.instance.V.equals(own.instance.V) else other.best(theta) for other in others)]


def _summed_optima(profits: Floats, limits: Sequence[int]) -> Floats:
    """For each limit p, the profit of the best p sites in each scenario, summed. It sorts `profits` in place."""
    profits.sort(axis=1)
    by_rank = np.maximum(profits[:, : -max(limits) - 1 : -1], 0).sum(axis=0)
    return np.array([by_rank[:p].sum() for p in limits])


def _indicators(own: _Reading, wait_and_see: Floats, limits: Sequence[int]) -> dict[str, Floats]:
    x_ev, expected = own.decide(own.recourse.at_means), own.recourse.expected
    phi, exact = own.value(own.x_mev), own.value(own.x_mev, expected)
    return {
        "wait_and_see": wait_and_see,
        "evpi": _percent_below(wait_and_see, phi),
        "vss": _percent_below(phi, own.value(x_ev)),
        "evpi_exact": _percent_below(exact_wait_and_see(own.instance, limits), exact),
        "vss_exact": _percent_below(exact, own.value(x_ev, expected)),
    }


def _robustness(own: _Reading, study: Study, setting: Setting) -> dict[str, Any]:
    shape = (len(study.p), len(study.delta))
    values, raised = np.empty(shape), np.empty(shape, dtype=bool)
    for row, column in np.ndindex(shape):
        delta = study.delta[column]
        generator = np.random.default_rng(study.seed_for(setting, Purpose.WRONG_PARAMETERS, study.p[row], delta))
        wrong, raised[row, column] = miscalibrated(own.instance.assumed, delta, generator)
        x = own.stages[row].select(wrong.expected_max(own.recourse.utilities) - own.cost).x
        values[row, column] = own.value(np.asarray(x))
    return {"calibration_gap": np.abs(_percent_below(own.value(own.x_mev)[:, None], values)), "beta_m_raised": raised}


def _parameters(instance: PaperInstance) -> dict[str, Any]:
    nests = instance.mev.nests
    return {
        "beta": instance.mev.beta,
        "beta_m": [nest.beta for nest in nests] or [np.nan] * 2,
        "nest_size": [float(len(nest.members)) for nest in nests] or [np.nan] * 2,
    }


def _percent_below(base: Floats, value: Floats) -> Floats:
    """100 (base − value) / base: exactly 0 for equal values, and NaN where only the base is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(base == value, 0.0, np.where(base == 0, np.nan, 100 * (base - value) / np.abs(base)))
