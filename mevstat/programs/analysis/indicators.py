"""What perfect information, and what modelling the noise at all, are worth."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from mevstat._core.arrays import Floats, row_blocks
from mevstat._core.display import Summary, amount, percent
from mevstat.programs.analysis.draws import best_utilities, generator, mean_interval
from mevstat.programs.analysis.perfect_information import NetValues, perfect_information
from mevstat.programs.recourse.scenarios import Scenarios
from mevstat.solvers.milp import Options

if TYPE_CHECKING:
    from mevstat.programs.program import Program


@dataclass(frozen=True)
class Indicators:
    """Expected objectives of three ways to decide, and their differences. A positive difference is a gain.

    `wait_and_see` decides after seeing the oscillations, `recourse` is the MEV decision, and `eev` is the
    decision made on mean values. `evpi` is in percent of `wait_and_see`, and `vss` of `recourse`.

    `method` is "exact"; "sampled", where `wait_and_see` and `evpi` come from `draws` random scenarios and have
    95 % intervals, while the rest is exact; or "scenarios", where all are averages over the scenarios given.
    """

    wait_and_see: float
    recourse: float
    eev: float
    evpi: float
    vss: float
    method: str = "scenarios"
    draws: int = 0
    wait_and_see_interval: tuple[float, float] | None = None
    evpi_interval: tuple[float, float] | None = None

    @property
    def sampled(self) -> bool:
        """Whether `wait_and_see` and `evpi` carry a sampling error."""
        return self.method != "exact"

    @property
    def evpi_percent(self) -> float:
        return _percent(self.evpi, self.wait_and_see)

    @property
    def vss_percent(self) -> float:
        return _percent(self.vss, self.recourse)

    def __str__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _summary(self) -> Summary:
        def estimate(text: str, interval: tuple[float, float] | None) -> str:
            return f"{text}, sampled: 95 % interval {' to '.join(map(amount, interval))}" if interval else text

        rows = [
            ("wait-and-see", estimate(amount(self.wait_and_see), self.wait_and_see_interval)),
            ("MEV decision", amount(self.recourse)),
            ("EV decision", amount(self.eev)),
            ("EVPI", estimate(f"{amount(self.evpi)} ({percent(self.evpi_percent)})", self.evpi_interval)),
            ("VSS", f"{amount(self.vss)} ({percent(self.vss_percent)})"),
        ]
        titles = {
            "exact": "Exact indicators",
            "sampled": f"Indicators, with wait-and-see from {self.draws:,} random scenarios",
            "scenarios": f"Indicators over {self.draws:,} scenarios",
        }
        return Summary(titles[self.method], rows)


def from_scenarios(program: "Program", scenarios: Scenarios, options: Options) -> Indicators:
    """All three on the same scenarios, as in section 5 of the paper, in one pass over them."""
    decisions = [program.solve(method, solver=options.solver)._decision() for method in ("mev", "ev")]
    foresight, mean_best = 0.0, np.zeros(len(program.dcps))
    for rows, best in scenarios.best():
        weights = scenarios.weights[rows]
        foresight += float(weights @ program._stage.optima(program._unit_profits(best), options))
        mean_best = mean_best + weights @ best
    recourse, eev = (program._profit(x, mean_best) for x in decisions)
    sign = program._sign
    values = (sign * foresight, sign * recourse, sign * eev, foresight - recourse, recourse - eev)
    return Indicators(*values, "scenarios", len(scenarios))


def without_scenarios(program: "Program", draws: int, seed: int, options: Options) -> Indicators:
    """Exact, but for the wait-and-see of a first stage that is more than a limit on the number of sites."""
    rng, sign, selection = generator(seed), program._sign, program._selection
    profits = program._unit_profits(program._recourse.expected)
    best = program._optimum(profits, options)
    on_means = program.solve("ev", solver=options.solver)._decision()
    recourse, eev = (program._profit(x, program._recourse.expected) for x in (best, on_means))
    # Within the solver's gap, the EV decision can come out a hair ahead.
    vss = max(recourse - eev, 0.0)
    known = Indicators(math.nan, sign * recourse + 0.0, sign * eev + 0.0, math.nan, vss, "sampled")
    if selection is not None:
        evpi = perfect_information(_net_values(program), best > 0, selection.limit)
        return replace(known, wait_and_see=sign * (recourse + evpi), evpi=evpi, method="exact")
    if not draws:
        return known
    regrets = _regrets(program, best, draws, rng, options)
    evpi, interval = float(regrets.mean()), mean_interval(regrets)
    low, high = sorted(sign * (recourse + end) for end in interval)
    estimate = replace(known, wait_and_see=sign * (recourse + evpi), evpi=evpi, draws=draws)
    return replace(estimate, wait_and_see_interval=(low, high), evpi_interval=interval)


def _net_values(program: "Program") -> NetValues:
    recourse, own = program._recourse, program._stage.milp.profit
    floor = own if recourse.opt_out else np.full(len(own), -np.inf)
    return NetValues(recourse.location + own, recourse.noise.beta, floor)


def _regrets(program: "Program", x: Floats, draws: int, rng: np.random.Generator, options: Options) -> Floats:
    """What foresight gains over `x` in each scenario. Unlike a difference of two averages, it is never negative."""
    stage, regrets = program._stage, np.empty(draws)
    for rows in row_blocks(draws, len(x)):
        best = best_utilities(program._recourse, rows.stop - rows.start, rng)
        earned = stage.value(x) + best @ x[program._triggers]
        regrets[rows] = stage.optima(program._unit_profits(best), options) - earned
    return np.maximum(regrets, 0)


def _percent(gain: float, base: float) -> float:
    return 100 * (gain / abs(base)) if base else math.nan if gain else 0.0
