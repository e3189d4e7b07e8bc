"""How many scenarios the SB model needs: the true loss of its decision, over repeated samples."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, in_threads, row_blocks
from mevstat._core.checks import finite_number, whole_number
from mevstat._core.display import Displayed, Summary, amount, percent
from mevstat._core.seeds import Seed
from mevstat.errors import InputError
from mevstat.programs.analysis.draws import generator, mean_interval
from mevstat.programs.form import TwoStage
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.programs.recourse.volumes import draw_totals
from mevstat.programs.sequential.recourse import refuse_process
from mevstat.solvers.milp import PROVEN_GAP, Options

COUNTS = (10, 50, 100, 500, 1000)


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioGaps(Displayed):
    """What a decision from scenarios loses against the optimum, by the number of scenarios.

    Both decisions are valued exactly. Get one from `Program.scenario_gaps`.

    Attributes
    ----------
    table : DataFrame
        The mean `gap`, with its 95 % interval from `low` to `high`. `gap_percent`, `low_percent` and `high_percent`
        are the same in percent of the optimum. `worst` is the largest gap of a run, and `optimal` the share of the
        runs that lost nothing.
    runs : DataFrame
        The gap of every run, with a column per number of scenarios.
    optimum : float
        The best expected objective.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 2.5, 1.0], "rail": [0.0, 2.5, 1.0]}, index=["Lyon", "Metz", "Nice"])
    >>> program = ms.facility_location(V, ms.Logit(), fixed_cost=1.0, max_open=1)
    >>> program.scenario_gaps([5, 5000], repeats=20).needed(percent=0.1)
    5000
    """

    table: pd.DataFrame
    runs: pd.DataFrame
    optimum: float

    def needed(self, percent: float = 1.0) -> int | None:
        """Find how many scenarios keep the mean loss within a given share of the optimum.

        Parameters
        ----------
        percent : float
            The loss that is acceptable, in percent of the optimum.

        Returns
        -------
        int or None
            The smallest count tried for which, as for every larger count, the whole 95 % interval of the mean gap lies
            within `percent`. None if there is no such count.
        """
        allowed = finite_number(percent, "The gap in percent") / 100 * abs(self.optimum)
        enough = (self.table["high"] <= allowed)[::-1].cummin()[::-1]
        return int(enough.idxmax()) if enough.any() else None

    def _summary(self) -> Summary:
        rows = [
            (
                f"{row.Index:,}",
                amount(row.gap),
                percent(row.gap_percent),
                f"{percent(row.low_percent)} to {percent(row.high_percent)}",
                f"{round(row.optimal * len(self.runs))} of {len(self.runs)}",
            )
            for row in self.table.itertuples()
        ]
        header = ("scenarios", "mean gap", "of optimum", "95 % interval", "optimal runs")
        return Summary(f"What the SB decision loses against the optimum of {amount(self.optimum)}", rows, header)


def scenario_gaps(form: TwoStage, counts: Iterable[int], repeats: int, seed: Seed, options: Options) -> ScenarioGaps:
    refuse_process(form.recourse, "The gap of a scenario model")
    listed = counts if isinstance(counts, Iterable) and not isinstance(counts, str) else [counts]
    sizes = sorted({whole_number(count, "A number of scenarios", least=1) for count in listed})
    if not sizes:
        raise InputError("No number of scenarios is given. Give some, such as [10, 100, 1000].")
    streams = generator(seed).spawn(whole_number(repeats, "repeats", least=2))
    form.whole_volume("A study of scenarios")
    best = form.optimum(options)
    optimum = form.profit(best)

    def gap(mean_best: Floats) -> float:
        result = form.maximise(form.unit_profits(mean_best), options)
        if result.status == "unbounded":
            raise InputError(
                "On one sample of scenarios the SB model is unbounded, though the true one is not. "
                "Bound the variables that trigger DCPs."
            )
        loss = optimum - form.profit(form.proven(result))
        return loss if loss > PROVEN_GAP * abs(optimum) else 0.0

    gaps = []
    for batch in row_blocks(len(streams), len(sizes) * len(best) // 64):
        averages = in_threads(lambda rng: _running_means(form, sizes, rng), streams[batch])
        gaps += [[gap(mean_best) for mean_best in run] for run in averages]
    runs = pd.DataFrame(gaps, columns=pd.Index(sizes, name="scenarios")).rename_axis("run")
    table = pd.DataFrame({"gap": runs.mean()})
    table[["low", "high"]] = [mean_interval(runs[size].to_numpy()) for size in sizes]
    for column in ("gap", "low", "high"):
        table[f"{column}_percent"] = 100 * table[column] / (abs(optimum) or np.nan)
    table["worst"], table["optimal"] = runs.max(), (runs == 0).mean()
    return ScenarioGaps(table, runs, form.reported(optimum))


def _running_means(form: TwoStage, sizes: list[int], rng: np.random.Generator) -> list[Floats]:
    """Each DCP's mean best utility over the first scenarios of one sample."""
    total, drawn, means = np.zeros(len(form.dcps)), 0, []
    for size in sizes:
        if form.volume is not None and isinstance(form.recourse, GumbelRecourse):
            # Many scenarios of a few choices are one scenario of many.
            total += draw_totals(form.recourse, form.volume * (size - drawn), 1, rng)[0] / np.maximum(form.volume, 1)
        else:
            for rows in row_blocks(size - drawn, len(total)):
                total += form.draw_best(rows.stop - rows.start, rng).sum(axis=0)
        drawn = size
        means.append(total / size)
    return means
