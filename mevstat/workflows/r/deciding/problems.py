"""Every problem and market, from the arguments that R's user gave. An argument's name says how it is read."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mevstat.errors import InputError, argument, quote
from mevstat.markets.assortments.problem import assortment
from mevstat.markets.prices.problem import pricing
from mevstat.markets.sites.decisions import max_capture, max_welfare
from mevstat.mev.market import Market
from mevstat.problems.custom import two_stage
from mevstat.problems.dependent import decision_dependent
from mevstat.problems.knapsack import knapsack
from mevstat.problems.location import facility_location
from mevstat.problems.schedule import machine_schedule
from mevstat.problems.tour import multipath_tsp
from mevstat.programs.program import BaseProgram
from mevstat.programs.stages.first_stage import FirstStage
from mevstat.workflows.r.deciding.labels import (
    by_pair,
    counted_from_one,
    following,
    only_counts,
    spelled,
    split_rows,
    with_rows,
)
from mevstat.workflows.r.deciding.requirements import listed
from mevstat.workflows.r.deciding.tables import FLAGS, labelled, read_utilities, read_vector
from mevstat.workflows.r.outgoing import label_text

_LABELS_SHOWN = 12


@dataclass(frozen=True)
class Kind:
    """`table` is the keyword of the utilities, and `by_row` those with a value for each of their rows."""

    builder: Callable[..., Any]
    table: str
    noun: str
    by_row: tuple[str, ...] = ()


_KINDS = {
    "facility_location": Kind(facility_location, "V", "site", ("fixed_cost", "volume", *FLAGS)),
    "knapsack": Kind(knapsack, "V", "item", ("weight", "fixed_cost", "volume", *FLAGS)),
    "multipath_tsp": Kind(multipath_tsp, "costs", "arc"),
    "machine_schedule": Kind(machine_schedule, "times", "job"),
    "two_stage": Kind(two_stage, "V", "dcp"),
    "decision_dependent": Kind(decision_dependent, "V", "variable", ("weights",)),
    "Market": Kind(Market, "V", "customer", ("demand",)),
}
_IN_MARKETS: dict[str, Callable[..., BaseProgram]] = {
    "max_capture": max_capture,
    "max_welfare": max_welfare,
    "assortment": assortment,
    "pricing": pricing,
}


def build(problem: str, label: Sequence[str] | None = None, **given: Any) -> Any:
    """A program, or a market, from a table."""
    kind = _KINDS[problem]
    V, mev = given.pop(kind.table), given.pop("mev", None)
    if "first_stage" in given and not isinstance(given["first_stage"], FirstStage):
        raise InputError(f"{argument('first_stage')} is no first stage. Give first_stage() or read_first_stage().")
    if callable(V) and problem == "decision_dependent":
        return decision_dependent(_by_alternative(V), mev, **_with_levels(given))
    by_row = {name: given.pop(name, None) for name in kind.by_row}
    V, by_row = read_utilities(V, kind.table, kind.noun, label, by_row)
    given |= {name: _some(value) if name in FLAGS else value for name, value in by_row.items() if value is not None}
    if problem == "knapsack" and "weight" not in given:
        raise InputError(f"Give {argument('weight')}: a number for each item, or the name of a column.")
    V = _with_full_labels(problem, V, given)
    if "limits" in given:
        given["limits"] = [one.over(V.index, kind.noun) for one in listed(given["limits"], "limits")]
    if "capacities" in given:
        stated = listed(given["capacities"], "capacities")
        given["capacities"] = [one.over_cells(V.index, V.columns, kind.noun) for one in stated]
    if "setup" in given:
        given |= _setup(given["setup"], V.index, V.columns, given.get("start", "start"))
    if "slope" in given:
        given["slope"] = following(labelled(given["slope"], "slope", kind.noun, label), V.index, V.columns)
    return kind.builder(V, by_pair(mev, V.index, kind.noun, argument("mev")), **_with_levels(given))


def build_in_market(problem: str, market: Market, **given: Any) -> BaseProgram:
    if not isinstance(market, Market):
        raise InputError("The first argument is no market. Make one with market().")
    for name in {"revenue", "fixed_cost", "cost", "fixed", *FLAGS} & set(given):
        given[name] = read_vector(given[name], name, "offer")
    given |= {name: _some(given[name]) for name in FLAGS if name in given}
    if "limits" in given:
        given["limits"] = [one.over(market.offers, "offer") for one in listed(given["limits"], "limits")]
    if "bounds" in given:
        given["bounds"] = _bounds(given["bounds"], market.offers)
    if isinstance(given.get("slope"), pd.DataFrame):
        slope = labelled(given["slope"], "slope", "customer")
        given["slope"] = following(slope, market.customers, market.offers)
    return _IN_MARKETS[problem](market, **given)


def program_facts(program: BaseProgram) -> dict[str, Any]:
    stage = program.form.stage
    return {
        "sense": program.sense,
        "noun": stage.noun,
        "size": {
            "variables": len(stage.variables),
            "constraints": len(stage.milp.row_lower),
            "dcps": len(program.dcps),
        },
        "first_variables": spelled(stage.variables[:_LABELS_SHOWN]),
        "alternatives": spelled(program.alternatives),
    }


def market_facts(market: Market) -> dict[str, Any]:
    return {
        "offers": _part_of(market.offers, market.alternatives),
        "rivals": _part_of(market.rivals, market.alternatives),
        "size": {"customers": len(market.customers), "demand": float(market.arrays.demand.sum())},
    }


def fitted_market(model: Any, weights: str | None = None, **options: Any) -> Market:
    if "demand" in options:
        options["demand"] = read_vector(options["demand"], "demand", "customer")
    market: Market = model.market(**({"demand": weights} | options))
    return market


def utilities(model: Any, **options: Any) -> Any:
    """A table whose rows are named in R's way, or the mixture of a model whose tastes vary."""
    V = model.utilities(**options)
    return V.set_axis(spelled(V.index)) if isinstance(V, pd.DataFrame) and V.index.nlevels > 1 else V


def _part_of(labels: pd.Index, among: pd.Index) -> pd.Index:
    return labels if only_counts(among) else spelled(labels)


def _some(values: Any) -> Any:
    """Names beside labels are left over from sapply(), and those beside positions from which()."""
    if isinstance(values, Mapping) and values and all(isinstance(value, str) for value in values.values()):
        return list(values.values())
    if isinstance(values, Mapping) and all(type(value) is int and value > 0 for value in values.values()):
        return list(values)
    return values


def _with_full_labels(problem: str, V: Any, given: Mapping[str, Any]) -> Any:
    """The rows of a tour are arcs, and those of a first stage of the user's own are its variables or their levels."""
    if problem == "multipath_tsp":
        return split_rows(V, "two ends", argument("costs"))
    if problem == "decision_dependent" and "slope" not in given:
        if V.index.nlevels == 1 and not all(":" in str(label) for label in V.index):
            raise InputError(
                f"{argument('V')} does not say how it depends on the decision. Give {argument('slope')}, or give the "
                "table a column 'level', or give a function."
            )
        V = split_rows(V, "variable and level", argument("V"))
        levels = pd.to_numeric(V.index.get_level_values(-1), errors="coerce")
        return V if levels.isna().any() else with_rows(V, pd.MultiIndex.from_arrays([V.index.droplevel(-1), levels]))
    if "first_stage" in given and only_counts(V.index):
        variables = given["first_stage"].variables
        if len(variables) == len(V.index):
            return with_rows(V, variables)
        if not only_counts(variables):
            raise InputError(
                f"{argument('V')} has {len(V.index):,} rows without names, for {len(variables):,} variables. "
                f"Name each row after the variable that triggers it, such as {quote(variables[0])}."
            )
    return V


def _setup(setup: Any, jobs: pd.Index, configurations: pd.Index, start: Hashable) -> dict[str, Any]:
    if not isinstance(setup, pd.DataFrame):
        if np.isscalar(setup):
            return {}
        raise InputError(
            f"{argument('setup')} is a vector. Give one number, a matrix of jobs by jobs, or a data frame with the "
            "columns from, to and setup."
        )
    table = labelled(setup, "setup", "job")
    # R's names are text, and so is a column that holds the start beside jobs that are numbers.
    job = {label_text(label): label for label in (*jobs, start)}

    def known(labels: pd.Index) -> pd.Index:
        return pd.Index([job.get(label_text(label), label) for label in labels], dtype=object)

    if table.index.nlevels == 1:
        table = following(table, jobs, jobs)
        return {"setup": table.set_axis(known(table.index)).set_axis(known(table.columns), axis=1)}
    table = table.set_axis(pd.MultiIndex.from_arrays([known(table.index.get_level_values(k)) for k in (0, 1)]))
    is_single = table.shape[1] == 1 and table.columns[0] not in configurations
    return {"setup": table.iloc[:, 0] if is_single else table}


def _bounds(bounds: Any, offers: pd.Index) -> Any:
    if isinstance(bounds, Mapping) and set(bounds) <= {"lower", "upper"} and not offers.isin(bounds).any():
        return bounds.get("lower", 0), bounds.get("upper")
    return following(labelled(bounds, "bounds", "offer"), offers)


def _with_levels(given: dict[str, Any]) -> dict[str, Any]:
    """A single level is a number in R."""
    levels = given.get("levels")
    if isinstance(levels, Mapping):
        return given | {"levels": {dcp: np.atleast_1d(own) for dcp, own in levels.items()}}
    return given


def _by_alternative(function: Callable[[Hashable, float], Any]) -> Callable[[Hashable, float], Any]:
    return lambda dcp, x: counted_from_one(function(dcp, x))
