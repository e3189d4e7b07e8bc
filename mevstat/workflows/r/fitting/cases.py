"""Results for each case or each row of a table: predictions, residuals and simulated choices."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat._core.checks import whole_number
from mevstat._core.seeds import as_seed
from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.choices.observations import ChoiceData
from mevstat.calibration.choices.responses import read_chosen, read_counts, read_ranks
from mevstat.calibration.choices.simulation import Outcomes
from mevstat.calibration.choices.table import ObservedChoices
from mevstat.calibration.forecast import shares
from mevstat.calibration.forecast.choosing import Choosing
from mevstat.calibration.forecast.population import Population, offer_of
from mevstat.calibration.mixed.base import VaryingModel
from mevstat.errors import InputError, argument, warn
from mevstat.tables.long import CaseColumns, Layout
from mevstat.tables.wide import WideSource
from mevstat.workflows.r.fitting.describing import alternative_factor
from mevstat.workflows.r.outgoing import Matrix


def by_case(
    model: ChoiceModel,
    kind: str,
    data: pd.DataFrame | None = None,
    case: CaseColumns | None = None,
    alternative: Hashable | None = None,
) -> Matrix | pd.Series:
    """A value for each case, or a matrix with a column for each alternative."""
    layout = model.layout_of(data, case, alternative)
    if kind == "logsum":
        return shares.logsums(model, layout)
    if kind == "expected_max":
        population = Population.unweighted(offer_of(model, layout))
        return pd.Series(population.per_case(_expected_max, model.estimate, 1)[0], layout.cases)
    if kind == "utilities":
        return Matrix(_in_order(model, _utilities(model, layout)))
    chances = _in_order(model, _probabilities(model, layout))
    if kind == "probabilities":
        return Matrix(chances)
    if kind == "choice":
        return pd.Series(alternative_factor(model, chances.columns).take(chances.to_numpy().argmax(1)), layout.cases)
    observed = _in_order(model, layout.frame(_observed(model, layout).T).fillna(0.0))
    if kind == "residuals":
        return Matrix(observed - chances.to_numpy())
    if model.linear_utility.columns.counts:
        raise InputError("With counts, a case has no single outcome. Ask for the matrix of all alternatives.")
    outcome = pd.Series((observed.to_numpy() * chances.to_numpy()).sum(axis=1), layout.cases)
    return outcome if kind == "outcome" else 1 - outcome


def by_row(
    model: ChoiceModel,
    data: pd.DataFrame | None = None,
    case: CaseColumns | None = None,
    alternative: Hashable | None = None,
) -> dict[str, Any]:
    """The row names of the table, and the columns that broom's augment() adds to those rows."""
    layout = model.layout_of(data, case, alternative)
    grids = {".probability": _probabilities(model, layout).to_numpy(), ".fitted": _utilities(model, layout).to_numpy()}
    if layout.source.has(model.linear_utility.formula.response):
        try:
            grids[".resid"] = _observed(model, layout).T - grids[".probability"]
        except InputError as error:  # as when a scenario withdraws the alternative that was chosen
            warn(f"There are no residuals, because the choices do not suit this table. {error}")
    rows, cases = _rows(layout)
    if not isinstance(layout.source, WideSource):
        return {"rows": rows, "columns": {name: grid[cases, layout.slot_of] for name, grid in grids.items()}}
    labels = alternative_factor(model, layout.slots)
    columns = {f"{name}_{labels[at]}": grid[cases, at] for name, grid in grids.items() for at in labels.argsort()}
    return {"rows": rows, "columns": columns}


def simulated(
    model: ChoiceModel,
    nsim: int,
    seed: int,
    data: pd.DataFrame | None = None,
    case: CaseColumns | None = None,
    alternative: Hashable | None = None,
) -> dict[str, Any]:
    """The row names of the table, and new columns of choices. The cases of a person share one draw of tastes."""
    utility, layout = model.linear_utility, model.layout_of(data, case, alternative)
    if utility.columns.ranked or utility.columns.counts:
        raise InputError(
            "simulate() draws one choice for each case, which is neither a ranking nor a set of counts. "
            "Draw from predict() yourself, or use bootstrap_fit()."
        )
    count = len(layout.cases)
    # A likelihood needs some choice for each case. Which one it is has no effect on the draws.
    choices = ChoiceData(utility.design(layout), layout.open, layout.open.argmax(axis=0), np.ones(count))
    unseen = ObservedChoices(utility, layout.source, layout, choices, layout.slots, np.arange(count))
    likelihood, (rows, cases), columns = model.likelihood_of(unseen), _rows(layout), {}
    streams = np.random.SeedSequence(as_seed(seed)).spawn(whole_number(nsim, argument("nsim"), least=1))
    for number, stream in enumerate(streams, 1):
        drawn = likelihood.draw(model.estimate, np.random.default_rng(stream), False)
        chosen = (drawn.alternatives if isinstance(drawn, Outcomes) else drawn.chosen)[cases]
        wide = isinstance(layout.source, WideSource)
        columns[f"sim_{number}"] = (
            alternative_factor(model, layout.slots).take(chosen) if wide else chosen == layout.slot_of
        )
    return {"rows": rows, "columns": columns}


def _rows(layout: Layout) -> tuple[pd.Index, Ints]:
    """The name and the case of each row of the user's table."""
    source = layout.source
    if isinstance(source, WideSource):
        return source.table.frame.index, layout.case_of[:: len(source.alternatives)]
    return source.frame.index, layout.case_of


def _expected_max(choosing: Choosing) -> Floats:
    tastes = choosing.tastes
    return choosing.mean((choosing.logsum + np.euler_gamma / (tastes.graph.root_beta * tastes.scale))[None])


def _probabilities(model: ChoiceModel, layout: Layout) -> pd.DataFrame:
    """Without the nest members that the table lacks, as are the utilities."""
    return shares.probabilities(model, layout).iloc[:, : layout.shape[0]]


def _utilities(model: ChoiceModel, layout: Layout) -> pd.DataFrame:
    if isinstance(model, VaryingModel):
        return model.mixture(model.estimate, layout).mean().iloc[:, : layout.shape[0]]
    return layout.frame(model.linear_utility.compute(model.all_values(), layout))


def _in_order(model: ChoiceModel, table: pd.DataFrame) -> pd.DataFrame:
    order = alternative_factor(model, table.columns).argsort()
    return table if (np.diff(order) > 0).all() else table.iloc[:, order]


def _observed(model: ChoiceModel, layout: Layout) -> Floats:
    """Each alternative's share of the choices in each case, as (alternative, case). A ranking gives its first."""
    columns, name = model.linear_utility.columns, model.linear_utility.formula.response
    responses = (read_ranks if columns.ranked else read_counts if columns.counts else read_chosen)(layout, name)
    rows, grid = responses.rows, np.zeros(layout.shape)
    if columns.ranked:
        rows = rows[np.unique(layout.case_of[rows], return_index=True)[1]]
    grid[layout.slot_of[rows], layout.case_of[rows]] = 1.0 if responses.counts is None else responses.counts
    totals = grid.sum(axis=0)
    return grid / np.where(totals > 0, totals, np.nan)
