"""A solution as R's fields, and back. A solution that R has stored is never solved again."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mevstat.errors import InputError
from mevstat.io.markets import aim_of, offer_table, rival_table
from mevstat.io.results import decision_table
from mevstat.markets.prices.solution import PricingSolution
from mevstat.markets.solution import MarketSolution
from mevstat.problems.schedule import ScheduleSolution
from mevstat.problems.tour import TourSolution
from mevstat.programs.capacities.form import CapacityForm
from mevstat.programs.dependent.program import DependentSolution
from mevstat.programs.form import NO_DECISION
from mevstat.programs.solution import Aversion, Solution
from mevstat.workflows.r.deciding.calls import call
from mevstat.workflows.r.deciding.labels import only_counts, spelled
from mevstat.workflows.r.outgoing import label_text
from mevstat.workflows.r.wording import for_r

Rows = TypeVar("Rows", pd.Series, pd.DataFrame)

_STATE = ("status", "objective", "bound", "method", "solver", "seconds")
_OWN_FIELDS: dict[type, tuple[str, ...]] = {
    TourSolution: ("tour",),
    ScheduleSolution: ("sequence",),
    DependentSolution: ("utilities",),
    MarketSolution: ("sales", "shares", "won", "shares_won"),
    PricingSolution: ("prices", "at_bound", "table"),
}
# Far more than a solver's tolerances leave between its objective and the closed form.
_SAME_VALUE = 1e-5


def solve(program: Any, member: str, **given: Any) -> dict[str, Any]:
    solution: Solution = call(program, member, **given)
    form = solution.form
    fields = {name: getattr(solution, name) for name in (*_STATE, "gap")} | {"sense": form.sense}
    fields["aim"] = aim_of(solution) if isinstance(solution, MarketSolution) else f"expected {form.sense}"
    fields["aversion"] = solution.aversion and solution.aversion._asdict()
    if solution.values is None:
        return fields | {"reason": for_r(NO_DECISION[solution.status])}
    variables = form.stage.variables
    chosen = variables if isinstance(solution, PricingSolution) else variables[solution.values != 0]
    counted = only_counts(form.alternatives if isinstance(solution, MarketSolution) else variables)
    fields |= {
        "expected_objective": _true_value(program, solution),
        "selected": chosen.to_numpy() if counted else spelled(pd.Index(chosen.to_numpy(), tupleize_cols=False)),
        "x": solution.x,
    }
    names = [name for kind, own in _OWN_FIELDS.items() if isinstance(solution, kind) for name in own]
    names += ["prices", "usage"] if isinstance(form, CapacityForm) else []
    fields |= {name: getattr(solution, name) for name in names}
    return fields | {name: named_rows(fields[name]) for name in ("won", "shares_won", "at_bound") if name in fields}


def restore(program: Any, state: Mapping[str, Any], x: np.ndarray) -> Solution:
    """The stored decision in the rebuilt problem, which must still give it the stored value."""
    form, aversion = program.form, state.get("aversion")
    kind: Any = getattr(program, "solution_type", DependentSolution)
    values = np.asarray(x, dtype=float)
    found = {name: state[name] if isinstance(state[name], str) else float(state[name]) for name in _STATE}
    blend = aversion and Aversion(float(aversion["weight"]), float(aversion["tail"]))
    solution: Solution = kind(**found, form=form, values=values, aversion=blend)
    stored, now = state["expected_objective"], program.evaluate(pd.Series(values, form.stage.variables))
    if not math.isclose(now, stored, rel_tol=_SAME_VALUE, abs_tol=1e-9 * (1 + abs(form.stage.value(values)))):
        raise InputError(
            f"This solution was worth {stored:,.10g} when it was found, but its decision is now worth {now:,.10g}. "
            "The object was edited, or a function in its problem gives other values. Solve the problem again."
        )
    return solution


def tidy(solution: Solution) -> pd.DataFrame:
    """A row for each variable, or in a market for each offer and rival."""
    if isinstance(solution, MarketSolution):
        offers, rivals = offer_table(solution), rival_table(solution).assign(open=True)
        table = pd.concat([part for part in (offers, rivals) if len(part)])
        table.insert(0, "rival", np.arange(len(table)) >= len(offers))
        return with_labels(table, "alternative", only_counts(solution.form.alternatives))
    table = decision_table(solution).iloc[:, :2]
    return with_labels(table, solution.form.stage.noun, only_counts(solution.form.stage.variables))


def augment(solution: Solution) -> dict[str, Any]:
    """A row for each discrete choice problem, with the chances of those that take place."""
    form, shares = solution.form, solution.probabilities
    table = shares.reindex(form.dcps).rename(columns=lambda name: f".probability_{label_text(name)}")
    if not isinstance(solution, MarketSolution):
        table.insert(0, ".x", solution.x.reindex(form.dcps).to_numpy())
    noun = "customer" if isinstance(solution, MarketSolution) else form.stage.noun
    labels = with_labels(table[[]], noun, only_counts(form.dcps))
    return {"labels": labels, "added": table.reset_index(drop=True)}


def summary(solution: Solution) -> dict[str, Any]:
    is_shared = isinstance(solution.form, CapacityForm)
    has_rows = not isinstance(solution, TourSolution | ScheduleSolution | PricingSolution)
    return {
        "table": tidy(solution),
        "slack": solution.slack if has_rows else None,
        "capacities": solution.capacities if is_shared else None,
    }


def named_rows(table: Rows) -> Rows:
    """Rows that were picked from a table without names keep their numbers, as row names."""
    return table.set_axis(spelled(pd.Index(table.index.to_numpy(), tupleize_cols=False)))


def with_labels(table: pd.DataFrame, noun: str, counted: bool) -> pd.DataFrame:
    """The labels as the first column, or for pairs as the first two."""
    if table.index.nlevels == 2:
        names = [name or usual for name, usual in zip(table.index.names, ("from", "to"), strict=True)]
        ends = {name: table.index.get_level_values(k) for k, name in enumerate(names)}
        labels = {name: spelled(end) if end.dtype == object else end for name, end in ends.items()}
    else:
        labels = {noun: table.index if counted else spelled(table.index)}
    return pd.concat([pd.DataFrame(labels), table.reset_index(drop=True)], axis=1)


def _true_value(program: Any, solution: Solution) -> float:
    return float(solution.objective if solution.method == "mev" else program.evaluate(solution.x))
