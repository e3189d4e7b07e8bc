"""The analyses of a decision as R's plain objects, and the report, which takes some of them back."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from mevstat.errors import InputError, argument
from mevstat.markets.firmness import PriceFirmness
from mevstat.programs.analysis.aversion import Frontier
from mevstat.programs.analysis.firmness import Firmness
from mevstat.programs.analysis.gaps import ScenarioGaps
from mevstat.programs.analysis.indicators import Indicators
from mevstat.programs.analysis.profit import ProfitLaw
from mevstat.programs.capacities.outcomes import EveryOutcome
from mevstat.programs.sequential.process import Process
from mevstat.programs.solution import Solution
from mevstat.workflows.r.deciding import calls
from mevstat.workflows.r.deciding.labels import following, only_counts, spelled, with_rows
from mevstat.workflows.r.deciding.solutions import named_rows
from mevstat.workflows.r.deciding.tables import labelled
from mevstat.workflows.r.outgoing import label_text
from mevstat.workflows.r.wording import for_r


@dataclass(frozen=True)
class Shape:
    """The R class of a result, and the members that become its fields."""

    name: str
    members: str


_SHAPES: dict[type, Shape] = {
    Indicators: Shape(
        "indicators",
        "wait_and_see recourse eev evpi vss evpi_percent vss_percent method draws wait_and_see_interval "
        "evpi_interval notes",
    ),
    ProfitLaw: Shape("profit", "mean std median method draws sense"),
    Frontier: Shape("frontier", "table tail"),
    ScenarioGaps: Shape("scenario_gaps", "table runs optimum"),
    EveryOutcome: Shape("every_outcome", "bound value interval loss gap draws notes sense"),
    Firmness: Shape(
        "firmness", "x objective same interval regret regret_interval chosen runs rejected varies_utilities"
    ),
    Process: Shape("process", "values std probabilities horizon discount sense states alternatives"),
}


def describe(result: Any) -> dict[str, Any]:
    shape = next(shape for kind, shape in _SHAPES.items() if isinstance(result, kind))
    members = {name: getattr(result, name) for name in shape.members.split()}
    found = {name: value() if callable(value) else value for name, value in members.items()}
    if isinstance(result, PriceFirmness):
        found |= {"prices": result.prices, "price_intervals": result.price_intervals}
    if isinstance(result, Frontier):
        found["x"] = {triggered: result.x(triggered) for triggered in result.table.index}
    if isinstance(result, Frontier | ScenarioGaps):
        found["table"] = result.table.rename_axis("dcps" if isinstance(result, Frontier) else "scenarios").reset_index()
    return {"class": f"mevstat_{shape.name}", "fields": found | {"text": for_r(str(result))}}


def analysis(owner: Any, member: str, **given: Any) -> dict[str, Any]:
    return describe(calls.call(owner, member, **given))


def firmness(program: Any, model: Any = None, data: Any = None, own_table: bool = False, **given: Any) -> Any:
    """`own_table` says that the model holds the table that gave the utilities."""
    if callable(data):
        form, function = program.form, data
        given["data"] = lambda params: _like_the_program(function(params), form.dcps, form.alternatives)
    elif data is not None or own_table:
        given["data"] = _by_r_names(model, model.own_data.frame if data is None else data, program, given)
    try:
        return analysis(program, "firmness", **given, **({} if model is None else {"fit": model}))
    except InputError as error:
        if own_table and str(error).startswith(("data ", "At the estimates")):
            raise InputError(f"Without {argument('data')}, the fit's own table is used. {error}") from None
        raise


def cost_ranges(program: Any) -> pd.DataFrame:
    table = calls.call(program, "cost_ranges")
    others = [", ".join(map(label_text, one)) if isinstance(one, list) else one for one in table["swaps_with"]]
    swaps = pd.array([None if pd.isna(one) else label_text(one) for one in others], dtype=str)
    return named_rows(table.assign(swaps_with=swaps))


def compare_methods(program: Any, scenarios: Any = None, probabilities: Any = None, **limits: Any) -> pd.DataFrame:
    from mevstat.workflows.solving import comparison

    if not hasattr(program, "indicators"):
        raise InputError("A decision in a market has one method, the closed form. There is nothing to compare.")
    over = {
        name: value for name, value in (("scenarios", scenarios), ("probabilities", probabilities)) if value is not None
    }
    rows = comparison(
        program,
        lambda method: calls.call(program, "solve", method=method, **limits, **(over if method == "sb" else {})),
        ("mev", "sb", "ev") if over else ("mev", "ev"),
    )
    table = pd.DataFrame(rows)
    table["selected"] = [", ".join(labels) for labels in table["selected"]]
    return table[["method", "status", "objective", "expected_objective", "loss", "loss_percent", "seconds", "selected"]]


def sample(program: Any, **given: Any) -> Any:
    if not hasattr(program, "sample") and hasattr(program, "indicators"):
        raise InputError("Draw the scenarios of this problem with sample_mev(mev, n, alternatives, dcps).")
    return calls.call(program, "sample", **given)


def probabilities(solution: Solution) -> pd.DataFrame:
    table = solution.probabilities
    return table if only_counts(table.index) and len(table) == len(solution.form.dcps) else named_rows(table)


def report(solution: Solution, **given: Any) -> None:
    from mevstat.report.page import write_report

    if "scenarios" in given:
        given["scenarios"] = calls.scenarios(solution.form, given["scenarios"])
    if "firmness" in given:
        given["firmness"] = _stored_firmness(given["firmness"], solution)
    if "every_outcome" in given:
        stored = given["every_outcome"]
        given["every_outcome"] = EveryOutcome(**{field.name: stored[field.name] for field in fields(EveryOutcome)})
    for name, noun in (("coordinates", "offer"), ("customer_coordinates", "customer")):
        if name in given:
            given[name] = labelled(given[name], name, noun)
    write_report(solution, **given)


def _stored_firmness(stored: Mapping[str, Any], solution: Solution) -> Firmness:
    stage = solution.form.stage
    names = stored["x"].index
    if not (len(names) == len(stage.variables) and spelled(stage.variables).astype(str).equals(names.astype(str))):
        raise InputError(f"{argument('firmness')} is about another problem. Give firmness() of this solution.")
    parts = {
        "x": stage.labelled(stored["x"].to_numpy(float)),
        "objective": float(stored["objective"]),
        "chosen": pd.Series(np.asarray(stored["chosen"], float), stage.variables, name="chosen"),
        "runs": stored["runs"].astype(float),
        "rejected": float(stored["rejected"]),
        "varies_utilities": stored["varies_utilities"],
    }
    if stored.get("prices") is None:
        return Firmness(**parts)
    return PriceFirmness(**parts, prices=stored["prices"].astype(float).set_axis(stage.variables, axis=1))


def _like_the_program(V: Any, dcps: pd.Index, alternatives: pd.Index) -> Any:
    return following(labelled(V, "data", "site"), dcps, alternatives)


def profit_curve(solution: Solution, **given: Any) -> pd.DataFrame:
    curve: pd.Series = calls.call(solution, "profit_curve", **given)
    return curve.reset_index()


def _by_r_names(model: Any, data: pd.DataFrame, program: Any, given: Mapping[str, Any]) -> Any:
    """Where several columns name a case, R has joined them, so each draw's table needs the same names."""
    columns = {name: given[name] for name in ("case", "alternative") if name in given}
    V = model.utilities(data, **columns)
    if V.index.nlevels <= program.dcps.nlevels:
        return data
    names = spelled(V.index)
    return lambda params: with_rows(model.utilities_and_mev(params, data, **columns)[0], names)
