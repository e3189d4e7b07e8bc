"""What perfect information, and what modelling the noise at all, are worth."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from mevstat._core.arrays import Floats, row_blocks
from mevstat._core.checks import whole_number
from mevstat._core.display import Summary, amount, percent
from mevstat._core.seeds import Seed
from mevstat.errors import InputError
from mevstat.programs.analysis.draws import generator, mean_interval
from mevstat.programs.analysis.perfect_information import NetValues, panel_edges, perfect_information
from mevstat.programs.form import TwoStage
from mevstat.programs.methods.equivalent import Equivalent
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.programs.recourse.mixture import MixtureRecourse, describe_tastes
from mevstat.programs.recourse.protocol import Recourse
from mevstat.programs.recourse.scenarios import ChoiceScenarios, Scenarios
from mevstat.programs.sequential.recourse import NO_FORESIGHT, SequentialRecourse
from mevstat.solvers.milp import Options

# Beyond these sizes of a mixture, in components times sites and in classes that all sites share, the EVPI is sampled.
_MOST_CELLS, _MOST_CLASSES = 250_000, 32


@dataclass(frozen=True)
class Indicators:
    """The expected objectives of three ways to decide, and their differences. A positive difference is a gain.

    Get one from `Program.indicators`.

    Attributes
    ----------
    wait_and_see : float
        The expected objective of deciding after seeing the oscillations, and in a mixture the tastes.
    recourse : float
        The expected objective of the best decision, which the closed form finds.
    eev : float
        The expected objective of the decision made on mean values.
    evpi : float
        The expected value of perfect information (EVPI): what `wait_and_see` gains over `recourse`.
    vss : float
        The value of the stochastic solution (VSS): what `recourse` gains over `eev`.
    method : {"exact", "sampled", "scenarios"}
        With "sampled", `wait_and_see` and `evpi` come from random scenarios and the rest is exact. With "scenarios",
        all are averages over the scenarios given.
    draws : int
        The number of scenarios, if any were used.
    wait_and_see_interval, evpi_interval : tuple of float or None
        The 95 % intervals of sampled figures.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 2.5, 1.0], "rail": [0.0, 2.5, 1.0]}, index=["Lyon", "Metz", "Nice"])
    >>> program = ms.facility_location(V, ms.Logit(), fixed_cost=1.0, max_open=1)
    >>> found = program.indicators()
    >>> found.method, round(found.vss, 3)
    ('exact', 0.145)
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
    notes: tuple[str, ...] = field(default=(), repr=False)

    @property
    def sampled(self) -> bool:
        """Whether `wait_and_see` and `evpi` carry a sampling error."""
        return self.method != "exact"

    @property
    def evpi_percent(self) -> float:
        """The EVPI in percent of `wait_and_see`."""
        return _percent(self.evpi, self.wait_and_see)

    @property
    def vss_percent(self) -> float:
        """The VSS in percent of `recourse`."""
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
        title = "Indicators" if math.isnan(self.evpi) else titles[self.method]
        return Summary(title, rows, notes=self.notes)


def from_scenarios(form: TwoStage, scenarios: Scenarios, options: Options) -> Indicators:
    """All three on the same scenarios, as in section 5 of the paper, in one pass over them."""
    if form.volume is not None and not isinstance(scenarios, ChoiceScenarios):
        raise InputError(
            f"These scenarios have one draw for each {form.stage.noun}, so all of its choices would move together and "
            "perfect information would seem worth too much. Draw one for each choice, with program.sample(n)."
        )
    decisions = [form.decided(Equivalent(method).solve(form, options)) for method in ("mev", "ev")]
    wait_and_see, mean_best = 0.0, np.zeros(len(form.dcps))
    for rows, best in scenarios.best():
        weights = scenarios.weights[rows]
        wait_and_see += float(weights @ form.stage.optima(form.unit_profits(best), options))
        mean_best = mean_best + weights @ best
    recourse, eev = (form.profit(x, mean_best) for x in decisions)
    sign = form.sign
    values = (sign * wait_and_see, sign * recourse, sign * eev, wait_and_see - recourse, recourse - eev)
    return Indicators(*values, "scenarios", len(scenarios), notes=tuple(describe_tastes(form.recourse)))


def without_scenarios(form: TwoStage, draws: int, seed: Seed, options: Options) -> Indicators:
    """Exact, but for the wait-and-see of a large mixture, of volumes, or of more than a limit on the open sites."""
    draws = 0 if draws == 0 else whole_number(draws, "draws", least=2)
    rng, sign, selection = generator(seed), form.sign, form.selection
    best = form.optimum(options)
    on_means = form.decided(Equivalent("ev").solve(form, options))
    recourse, eev = (form.profit(x) for x in (best, on_means))
    # Within the solver's gap, the EV decision can come out a hair ahead.
    vss = max(recourse - eev, 0.0)
    known = Indicators(math.nan, form.reported(recourse), form.reported(eev), math.nan, vss, "sampled")
    known = replace(known, notes=tuple(describe_tastes(form.recourse)))
    if isinstance(form.recourse, SequentialRecourse):
        return replace(known, notes=(NO_FORESIGHT,))
    if selection is not None and form.volume is None and (laws := _net_values(form.recourse, selection.milp.profit)):
        evpi = sum(weight * perfect_information(values, best > 0, selection.limit) for weight, values in laws)
        return replace(known, wait_and_see=sign * (recourse + evpi), evpi=evpi, method="exact")
    if not draws:
        return known
    form.whole_volume("The value of perfect information")
    return with_regrets(known, _regrets(form, best, draws, rng, options), sign)


def with_regrets(known: Indicators, regrets: Floats, sign: float) -> Indicators:
    """Add the wait-and-see, from what it gains over the best decision in each of some random scenarios."""
    evpi, interval = float(regrets.mean()), mean_interval(regrets)
    low, high = sorted(known.recourse + sign * end for end in interval)
    estimate = replace(known, wait_and_see=known.recourse + sign * evpi, evpi=evpi, draws=len(regrets))
    return replace(estimate, wait_and_see_interval=(low, high), evpi_interval=interval)


def _net_values(recourse: Recourse, own: Floats) -> list[tuple[float, NetValues]]:
    """Laws under which the sites are independent, with their chances. There is none if integrating is too slow."""
    floor = own if recourse.opt_out else np.full(len(own), -np.inf)

    def law(location: Floats, beta: Floats, weights: Floats | float = 1.0) -> NetValues:
        location, beta, chances = np.broadcast_arrays(np.atleast_2d(location + own), beta, weights)
        return NetValues(location, beta, floor, chances)

    if isinstance(recourse, GumbelRecourse):
        return [(1.0, law(recourse.location, recourse.beta))]
    if not isinstance(recourse, MixtureRecourse) or recourse.cells > _MOST_CELLS:
        return []
    components = recourse.mixture.components
    if recourse.shared:
        classes = zip(components.weights[:, 0], recourse.locations, components.beta, strict=True)
        return [(float(w), law(*gumbel)) for w, *gumbel in classes] if len(components) <= _MOST_CLASSES else []
    values = law(recourse.locations, components.beta[:, None], components.weights)
    return [(1.0, values)] if len(panel_edges(values)) * (recourse.cells + 10_000) <= 20 * _MOST_CELLS else []


def _regrets(form: TwoStage, x: Floats, draws: int, rng: np.random.Generator, options: Options) -> Floats:
    """What wait_and_see gains over `x` in each scenario. Unlike a difference of two averages, it is never negative."""
    stage, regrets = form.stage, np.empty(draws)
    for rows in row_blocks(draws, len(x)):
        best = form.draw_best(rows.stop - rows.start, rng)
        earned = stage.value(x) + form.totals(best) @ x[form.triggers]
        regrets[rows] = stage.optima(form.unit_profits(best), options) - earned
    return np.maximum(regrets, 0)


def _percent(gain: float, base: float) -> float:
    return 100 * (gain / abs(base)) if base else math.nan if gain else 0.0
