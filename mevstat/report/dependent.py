"""The page of a decision that changes the utilities."""

import math
import time
from collections.abc import Sequence

import numpy as np

from mevstat._core.atomic import StrPath
from mevstat._core.display import amount, amounts, chance, counted, label, percent, some_labels
from mevstat._core.types import ScenarioTensor, SolverName
from mevstat.programs.analysis.ranking import NOTHING
from mevstat.programs.dependent.analysis import POOLS_MEANS, why_no_foresight
from mevstat.programs.dependent.program import DependentProgram, DependentSolution
from mevstat.programs.dependent.search import GAP, is_provable
from mevstat.programs.recourse.mixture import describe_tastes
from mevstat.programs.sequential.recourse import SequentialRecourse, describe_extent
from mevstat.report.assumptions import describe_noise, describe_stages
from mevstat.report.blocks import Opening, PageTable, Section
from mevstat.report.outcomes import likely_range, risk_figures, risk_section
from mevstat.report.render import write_page

_MOST_NAMES, _LONGEST_TABLE, _MOST_DRAWS, _FEWEST_DRAWS = 24, 20_000, 200, 5
_METHODS = {"mev": "Exact model (MEV)", "sb": "Scenarios (SB)", "ev": "Average values (EV)"}


def write_dependent_report(
    solution: DependentSolution,
    path: StrPath,
    title: str,
    notes: Sequence[str],
    scenarios: ScenarioTensor | None,
    tail: float,
    seconds: float,
    seed: int,
    solver: SolverName,
) -> None:
    form, program = solution.form, DependentProgram(solution.form)
    value, omitted = program.evaluate(solution.x), []
    names = [f"{label(name)} = {x:,.6g}" for name, x in solution.x.items() if x]
    sentences = [f"The objective is {amount(value)}. {_pooling(solution)}"]
    figures = [("Objective", amount(value))]
    sections = [_choices(solution)]
    if form.adds:
        law = program.profit(solution.x, seed=seed)
        sentences = [f"The expected {form.sense} is {amount(value, law.std())}."]
        sentences += [f"Nine times in ten it is {likely_range(law)}."] if law.std() else []
        figures = risk_figures(law, tail)
        sections.append(risk_section(law, tail))
    else:
        omitted.append(f"{POOLS_MEANS} distribution, and no risk is shown.")
    proven = solution.status == "optimal" and solution.method == "mev"
    caution = "" if proven else "This decision is not proven best under the exact model, so another may do better."
    if proven:
        sentences.append(f"No other decision is better by more than {100 * max(solution.gap, GAP):.2g} %.")
    sections.append(_comparison(program, solution, scenarios, seconds, seed, solver, omitted))
    headline = f"Give an amount to {len(names):,} of the {counted(len(solution.x), form.stage.noun)}"
    opening = Opening(headline, names[:_MOST_NAMES], names[_MOST_NAMES:], caution, sentences, figures)
    write_page(path, title, opening, sections, [*_assumptions(solution), *map(label, notes), *omitted])


def _pooling(solution: DependentSolution) -> str:
    form = solution.form
    pooled = {"sum": "their sum", "sum_x": "their sum, each times its amount", "worst": "the worst of them"}
    rule = pooled[form.pooling] if isinstance(form.pooling, str) else "a function of them"
    weighted = ", after weighting" if (form.weights != 1).any() else ""
    return f"Of the choices' expected values it counts {rule}{weighted}."


def _choices(solution: DependentSolution) -> Section:
    form, x = solution.form, solution.decision()
    expected, shares = form.reported(form.recourse_at(x).expected), solution.probabilities.iloc[:_LONGEST_TABLE]
    names = [*map(label, shares.columns), NOTHING]

    def likely(row: np.ndarray) -> str:
        row = np.append(row, 1 - row.sum())
        return some_labels([f"{names[k]} {chance(row[k])}" for k in np.argsort(-row) if row[k] >= 0.005], 5)

    columns = (
        map(label, form.dcps),
        (f"{one:,.6g}" for one in x[form.domain.triggers]),
        amounts(expected, float(np.median(np.abs(expected)))),
        map(likely, shares.to_numpy()),
    )
    header = (form.stage.noun.capitalize(), "Amount", f"Expected {form.sense} of its choice", "Likely choices")
    text = "The amount changes what each alternative is worth. The choice takes place even where the amount is 0."
    return Section(
        "choices", "Amounts and choices", [text, PageTable(header, list(zip(*columns, strict=False)), "lrrl")]
    )


def _comparison(
    program: DependentProgram,
    solution: DependentSolution,
    scenarios: ScenarioTensor | None,
    seconds: float,
    seed: int,
    solver: SolverName,
    omitted: list[str],
) -> Section:
    """Whatever has to be left out joins `omitted`."""
    form, begun = program.form, time.perf_counter()
    rivals = [program.solve(method, solver=solver, time_limit=seconds, seed=seed) for method in ("mev", "ev")]
    solves = int(2 * seconds / (time.perf_counter() - begun))
    proven = is_provable(form) and all(rival.status == "optimal" for rival in rivals)
    if scenarios is not None:
        rivals.append(program.solve("sb", scenarios=scenarios, solver=solver, time_limit=seconds, seed=seed))
    rows = [(f"This decision ({solution.method.upper()})", program.evaluate(solution.x))]
    for rival in rivals:
        if rival.values is not None and rival.method != solution.method:
            rows.append(
                (_METHODS[rival.method] + ", best found" * (rival.status != "optimal"), program.evaluate(rival.x))
            )
    texts = ["Every way of deciding is valued under the same model, by its true objective."]
    if proven:
        draws = min(solves, _MOST_DRAWS) if solves >= _FEWEST_DRAWS else 0
        found = program.indicators(solver=solver, draws=draws, seed=seed)
        texts.append(f"Modelling the uncertainty is worth {amount(found.vss)} (VSS, {percent(found.vss_percent)}).")
        if math.isnan(found.evpi):
            slow = f"The value of foresight is left out: it takes many solves, which do not fit in {seconds:g} s."
            omitted.append(why_no_foresight(form) or slow)
        else:
            rows.append(("Perfect foresight, sampled", found.wait_and_see))
            ends = " to ".join(map(amount, found.evpi_interval or ()))
            texts[-1] += (
                f" A perfect forecast would be worth about {amount(found.evpi)} more (EVPI, from {draws} scenarios "
                f"with the seed {seed}; 95 % interval {ends})."
            )
    else:
        omitted.append(
            "The values of modelling the uncertainty and of foresight are left out: they need proven optima."
        )
    values = np.array([value for _, value in rows])
    typical = abs(values[0]) / 10
    shown = [name for name, _ in rows], amounts(values, typical), amounts(values - values[0], typical, signed=True)
    header, marked = ("Decided on", "Objective", "Difference"), [k == 0 for k in range(len(rows))]
    table = PageTable(header, list(zip(*shown, strict=True)), "lrr", marked)
    return Section("comparison", "Compared with other ways to decide", [texts[0], table, *texts[1:]])


def _assumptions(solution: DependentSolution) -> list[str]:
    form = solution.form
    recourse = form.recourse_at(solution.decision())
    forced = "It may pick nothing, which is worth 0." if form.opt_out else "It must pick one, even if all are poor."
    lines = [
        f"The decision sets the known values of {counted(len(form.dcps), 'choice')}. {_pooling(solution)}",
        f"Each choice sees the true values, then takes the best available of "
        f"{counted(len(form.alternatives), 'alternative')}: {some_labels(form.alternatives, 12)}. {forced}",
        *describe_tastes(recourse, "choice"),
    ]
    if isinstance(recourse, SequentialRecourse):
        lines.append(f"Each choice is the first of a process, which runs {describe_extent(recourse.walker)}.")
        lines += describe_stages(form.distributions)
    return [
        *lines,
        *describe_noise(tuple(dict.fromkeys(form.distributions)), amount),
        "The random parts of different choices are independent. The utilities, the way in which they depend on the "
        "decision, and their distribution are taken as known.",
    ]
