"""The report of a decision under shared capacities.

Its ranking and choices are those of the same problem without capacities, in which each alternative pays their prices.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mevstat._core.atomic import StrPath
from mevstat._core.display import amount, counted, label, percent, some_labels
from mevstat._core.types import ScenarioTensor, SolverName
from mevstat.plots.axes import MOST_ROWS
from mevstat.plots.capacities import plot_usage, share_of_limit
from mevstat.programs.analysis.profit import ProfitLaw
from mevstat.programs.analysis.ranking import ranking
from mevstat.programs.capacities.exceeding import describe_chance
from mevstat.programs.capacities.form import CapacityForm
from mevstat.programs.capacities.outcomes import EveryOutcome
from mevstat.programs.capacities.program import CapacityProgram
from mevstat.programs.program import Program
from mevstat.programs.solution import Solution
from mevstat.programs.stages.selection import Selection
from mevstat.programs.stages.subset import Subset, describe_range
from mevstat.report import sections
from mevstat.report.assumptions import assumptions
from mevstat.report.blocks import Figure, Opening, PageTable, Section
from mevstat.report.findings import Findings
from mevstat.report.opening import MOST_NAMES, describe_decision
from mevstat.report.render import write_page
from mevstat.report.requirements import requirements
from mevstat.solvers.milp import Options

_FEWEST_DRAWS, _MOST_DRAWS = 20, 200
_AFTER_PRICES = (
    "These figures are after paying for the capacities, at the prices above. They alone do not settle the decision, "
    "because any change to it would also move the prices."
)
_ASSUMED = [
    "The capacities are shared by all choices, and hold in expectation. Each choice is made freely, after paying the "
    "prices for what it uses. Those payments only steer the choices, and are no part of the expected result.",
    "The distribution of the result, the value of foresight and the firmness of the decision are left out. They are "
    "computed for choices that do not affect each other, and shared capacities tie them together.",
]


def write_capacity_report(
    solution: Solution,
    path: StrPath,
    title: str,
    notes: Sequence[str],
    scenarios: ScenarioTensor | None,
    seconds: float,
    seed: int,
    solver: SolverName,
    hard: EveryOutcome | None = None,
) -> None:
    """`hard` is simulated here, if it is not given."""
    form, x = solution.form, solution.decision()
    assert isinstance(form, CapacityForm)
    form.free.whole_volume("The report")
    charged = replace(solution, form=form.charged(x))
    law = ProfitLaw(charged.two_stage, x, 1000, seed)  # which only sets the page's precision
    found = Findings(charged.two_stage, charged, 0.05, seed, law, ranking(charged), None)
    if isinstance(form.stage, Subset) and not isinstance(form.stage, Selection):
        found.requirements = solution.relaxed(Options(solver, seconds))
    hard = hard or _simulated(solution, seconds, seed, found.omitted)
    value, ranked = form.reported(form.profit(x)), sections.ranking(found)
    ranked.blocks.insert(0, _AFTER_PRICES)
    body = [
        _prices(solution.capacities, found),
        _every_outcome(hard, found),
        ranked if np.isfinite(solution.prices).all() else Section("ranking", ""),
        requirements(found),
        sections.choices(found),
        _comparison(solution, form, found, scenarios, {"solver": solver, "time_limit": seconds}),
    ]
    write_page(path, title, _opening(solution, found, value, hard), body, assumptions(found, [*_ASSUMED, *notes]))


def _simulated(solution: Solution, seconds: float, seed: int, omitted: list[str]) -> EveryOutcome | None:
    if solution.method != "mev":
        omitted.append("Limits in every outcome are left out: they need the bound of the exact model (MEV).")
        return None
    start = time.perf_counter()
    solution.in_every_outcome(2, seed=seed)
    if (draws := min(int(2 * seconds / (time.perf_counter() - start)), _MOST_DRAWS)) >= _FEWEST_DRAWS:
        return solution.in_every_outcome(draws, seed=seed)
    omitted.append(f"Limits in every outcome are left out: their simulation does not fit in {seconds:g} s.")
    return None


def _opening(solution: Solution, found: Findings, value: float, hard: EveryOutcome | None) -> Opening:
    (headline, names), table, sense = describe_decision(found), solution.capacities, found.form.sense
    binding, caution = table.index[table["price"] != 0], ""
    sentences = [f"The expected {sense} is {found.amount(value)}, with the capacities met on average."]
    if solution.method != "mev":
        origin = "a sample of scenarios" if solution.method == "sb" else "average values"
        caution = f"This decision was made on {origin}, so another may do better."
    elif solution.status != "optimal" or solution.gap > 1e-6:
        caution = f"This decision is not proven best. Another could reach {found.amount(solution.bound)} at best."
    else:
        sentences.append("No other decision within the limits does better.")
    quoted = some_labels([f"“{label(name)}”" for name in binding], 4)
    sentences.append(
        f"The choices are held back by {quoted}." if len(binding) else "No capacity holds the choices back."
    )
    figures = [
        (f"Expected {sense}", found.amount(value)),
        ("Capacities that bind", f"{len(binding):,} of {len(table):,}"),
        (
            "Highest chance of a breach",
            describe_chance(*table.loc[table["chance_exceeded"].idxmax(), ["chance_exceeded", "chance_error"]]),
        ),
    ]
    if hard is not None:
        sentences.append(f"Holding the limits in every outcome would cost about {found.difference(hard.loss)}.")
        figures.append(("If held in every outcome", found.amount(hard.value)))
    return Opening(headline, names[:MOST_NAMES], names[MOST_NAMES:], caution, sentences, figures)


def _prices(table: pd.DataFrame, found: Findings) -> Section:
    section = Section("capacities", "The shared capacities")
    text = (
        f"A price is what one more unit would {'earn' if found.form.sense == 'profit' else 'save'}, with this decision "
        "kept. If every choice pays these prices for what it uses, the limits are met on average. A single outcome can "
        "still break them, with the chance shown."
    )
    if (table["price"] < 0).any():
        text += " A negative price is a reward, which lifts the use to a lower limit."
    if np.isinf(table["price"]).any():
        text += " A price is unlimited where the limit leaves an alternative no room at all."
    rows = [
        [
            label(row.Index),
            describe_range(row.at_least, row.at_most),
            amount(round(row.usage, 9)),
            amount(row.price),
            describe_chance(row.chance_exceeded, row.chance_error),
        ]
        for row in table.itertuples()
    ]
    header = ["Capacity", "Limit", "Expected use", "Price per unit", "Chance of a breach"]
    section.blocks.extend([text, PageTable(header, rows, "llrrr", list(table["price"] != 0))])
    if 1 < (count := len(share_of_limit(table))) <= MOST_ROWS and not table["price"].all():
        section.blocks.append(Figure.of(plot_usage, table, "The expected use of each capacity", count))
    return section


def _every_outcome(hard: EveryOutcome | None, found: Findings) -> Section:
    section = Section("outcomes", "If the limits must hold in every outcome")
    if hard is None:
        return section
    low, high = found.amounts(hard.interval)
    text = (
        f"Suppose that a planner sees each outcome, and then makes the best choices that fit the capacities. Over "
        f"{counted(hard.draws, 'simulated outcome')}, this decision's expected {hard.sense} is then "
        f"{found.amount(hard.value)}, with a 95 % interval from {low} to {high}."
    )
    if math.isfinite(hard.bound):
        text += (
            f" No decision can do better than {found.amount(hard.bound)}, so this one is within "
            f"{percent(100 * hard.gap)} of the best."
        )
    section.blocks.append(" ".join([text, *hard.notes]))
    return section


def _comparison(
    solution: Solution, form: CapacityForm, found: Findings, scenarios: ScenarioTensor | None, limits: dict
) -> Section:
    """Each decision's true expected value. The last row shows what the capacities cost."""
    program, own = CapacityProgram(form, Solution), form.reported(form.profit(solution.decision()))
    others = {"Exact model (MEV)": program.solve(**limits)} if solution.method != "mev" else {}
    if scenarios is not None and solution.method != "sb":
        others["Scenarios (SB)"] = program.solve("sb", scenarios=scenarios, **limits)
    if solution.method != "ev":
        others["Average values (EV)"] = program.solve("ev", **limits)
    others["The best without the capacities"] = Program(form.free, Solution).solve(**limits)
    rows = [[f"This decision ({solution.method.upper()})", found.amount(own), "", ""]]
    for name, other in others.items():
        if other.values is None:
            found.omitted.append(f"The comparison leaves out “{name}”, for which a solve found no decision.")
            continue
        value = form.reported((form if other.form is form else form.free).profit(other.values))
        difference = found.amounts([value - own], signed=True)[0]
        unproven = "" if other.status == "optimal" else ", best found"
        rows.append([name + unproven, found.amount(value), difference, sections.changes(solution, other)])
    header = ("Decided on", f"Expected {form.sense}", "Difference", "Decision")
    text = f"Each decision is valued by its true expected {form.sense}. All but the last must meet the capacities."
    table = PageTable(header, rows, "lrrl", [True] + [False] * (len(rows) - 1))
    return Section("comparison", "Compared with other ways to decide", [text, table])
