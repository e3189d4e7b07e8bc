"""The body of the page: the ranking, the choices, the risk, the other methods and the firmness."""

import math

import numpy as np
import pandas as pd

from mevstat._core.display import chance, counted, label, percent, share, some_labels
from mevstat.plots.axes import MOST_ROWS
from mevstat.plots.decision import (
    CLOSEST_CALLS,
    MOST_CHOOSERS,
    plot_choices,
    plot_cost_ranges,
    plot_firmness,
    plot_ranking,
)
from mevstat.plots.risk import plot_frontier, plot_profit, plot_scenario_gaps
from mevstat.programs.analysis.gaps import ScenarioGaps
from mevstat.programs.analysis.ranking import choice_shares, overall_shares
from mevstat.programs.recourse.mixture import describe_tastes
from mevstat.programs.sequential.recourse import SequentialRecourse
from mevstat.programs.solution import Solution
from mevstat.report.blocks import Block, Figure, PageTable, Section
from mevstat.report.close_calls import closest_call, describe_others, describe_tie
from mevstat.report.findings import Findings
from mevstat.report.stated import Stated

_LONGEST_TABLE = 20_000
_QUANTILES = (0.001, 0.01, 0.05, 0.5, 0.95, 0.99, 0.999)


def ranking(found: Findings) -> Section:
    table, noun, gains = found.ranking, found.noun, found.law.sense == "profit"
    section = Section("ranking", f"{noun[0].upper()}{noun[1:]}s ranked by {'net value' if gains else 'cost'}")
    if table.empty:
        return section
    if found.form.of_sites:
        earner = "its best alternative is" if found.form.volume is None else "all its choices are"
        earner = "all its stages are" if isinstance(found.form.recourse, SequentialRecourse) else earner
        text = f"A site's net value is what {earner} expected to earn, less its fixed cost."
        text += "" if found.requirements is None else " The requirements can open a site before a better one."
    else:
        text = f"These are the {noun}s in use. Each figure is for one unit, and includes the choice that follows."
    figure = Figure.of(plot_ranking, found.solution, f"The {noun}s from best to worst", len(table))
    section.blocks.extend([text, figure])
    whole = _ranking_table(found, table.iloc[:_LONGEST_TABLE])
    if len(table) <= MOST_ROWS:
        section.blocks.append(whole)
        return section
    # The best, and both sides of the last one in use.
    cut = int(np.flatnonzero(table["x"].to_numpy() != 0).max(initial=0)) + 1
    ranks = np.unique(np.r_[0:10, max(cut - 5, 0) : min(cut + 5, len(table))])
    part = _ranking_table(found, table.iloc[ranks], ranks)
    rows, marked = [], []
    for row, mark, skipped in zip(part.rows, part.marked, np.diff([*ranks, len(table)]) - 1, strict=True):
        rows += [row, [f"… {counted(skipped, 'more ' + noun)} …"]] if skipped else [row]
        marked += [mark, False] if skipped else [mark]
    extent = "All" if len(table) <= _LONGEST_TABLE else "The best"
    folded = f"{extent} {counted(len(whole.rows), noun)}"
    section.blocks.append(PageTable(part.header, rows, part.align, marked))
    section.blocks.append(PageTable(whole.header, whole.rows, whole.align, whole.marked, folded))
    return section


def _ranking_table(found: Findings, table: pd.DataFrame, ranks: np.ndarray | None = None) -> PageTable:
    sign, x = found.form.sign, table["x"].to_numpy()
    numbers = np.arange(len(table)) if ranks is None else ranks
    columns = {"Rank": [f"{k + 1:,}" for k in numbers], found.noun.capitalize(): list(map(label, table.index))}
    if found.form.of_sites:
        columns["Decision"] = ["open" if value else "closed" for value in x]
        values = {"Expected earnings": table["second"], "Fixed cost": -table["first"], "Net value": table["net"]}
    else:
        if (found.ranking["x"] != 1).any():
            columns["Amount"] = [f"{value:,.6g}" for value in x]
        names = {
            "first": "Known in advance",
            "second": "Expected from the choice",
            "net": f"Expected {found.law.sense}",
        }
        keys = list(names) if found.ranking["first"].any() else ["net"]
        values = {names[key]: sign * table[key] for key in keys}
    if found.form.volume is not None:
        columns["Volume"] = [f"{volume:,.0f}" for volume in found.form.volume[table["dcp"]]]
    columns |= {name: found.amounts(column) for name, column in values.items()}
    align = "rl" + "".join("l" if name == "Decision" else "r" for name in list(columns)[2:])
    marked = list(x != 0) if found.form.of_sites else [False] * len(x)
    return PageTable(list(columns), list(zip(*columns.values(), strict=True)), align, marked)


def choices(found: Findings) -> Section:
    section, shares = Section("choices", "Likely choices afterwards"), choice_shares(found.solution)
    if shares.empty:
        return section
    average = overall_shares(found.solution, shares).sort_values(ascending=False, kind="stable").iloc[:3]
    leading = some_labels([f"{label(name)} at {chance(value)}" for name, value in average.items() if value > 0])
    shown = f" The chart shows the best {MOST_CHOOSERS}." if len(shares) > MOST_CHOOSERS else ""
    chooser = found.noun if found.form.volume is None else f"choice of each {found.noun}"
    staged = isinstance(found.form.recourse, SequentialRecourse)
    when = "At the first stage" if staged else "Once the uncertainty is resolved"
    section.blocks.append(
        f"{when}, each {chooser} takes its best alternative. The likeliest overall: {leading}.{shown}"
    )
    description = f"The chance of each alternative, by {found.noun}"
    section.blocks.append(Figure.of(plot_choices, found.solution, description, min(len(shares), MOST_CHOOSERS) + 2))
    return section


def risk(found: Findings) -> Section:
    law, spread = found.law, found.law.std()
    section = Section("risk", f"The {law.sense}'s distribution")
    if not spread:
        return section
    text = f"This distribution is computed, not simulated. Its standard deviation is {found.amount(spread)}."
    if law.draws:
        ends = law.figures(found.tail)[["lower", "upper"]]
        std, cvar = (" and ".join(found.amounts(ends.loc[name])) for name in ("std", "cvar"))
        text = (
            f"This distribution is simulated, from {law.draws:,} outcomes. With 95 % confidence its standard deviation "
            f"lies between {std}, and the average of the worst {share(found.tail)} between {cvar}."
        )
    text = " ".join(
        [
            text,
            *describe_tastes(
                found.form.recourse, "site" if found.form.of_sites and found.form.volume is None else "choice"
            ),
        ]
    )
    if law.atom and law.atom[1] >= 1e-4:
        text += (
            f" With a chance of {chance(law.atom[1])} nothing is picked anywhere, "
            f"and the {law.sense} is exactly {found.amount(law.atom[0])}."
        )
    quantiles = [f"{law.sense.capitalize()} up to", *(found.amount(value) for value in law.ppf(_QUANTILES))]
    section.blocks.append(text)
    section.blocks.append(
        Figure.of(plot_profit, law, f"The density of the total {law.sense}", tail=found.tail, decimals=found.decimals)
    )
    section.blocks.append(PageTable(["Chance", *map(share, _QUANTILES)], [quantiles], "l" + "r" * len(_QUANTILES)))
    if found.safest is not None:
        section.blocks.append(_safest(found, found.safest))
    if found.frontier is None:
        return section
    table, worst = found.frontier.table, f"the worst {share(found.tail)} of outcomes"
    if len(table) == 1:
        section.blocks.append(f"The decision that is best on average is also the best in {worst}.")
        return section
    price, gain = (table.iloc[0] - table.iloc[-1])[["mean", "cvar"]].abs()
    section.blocks.append(
        f"The best decision on average uses {counted(table.index[0], found.noun)}, and the safest uses "
        f"{f'{table.index[-1]:,}' if table.index[-1] else 'none'}. "
        f"That one gives up {found.difference(price)} on average, and does {found.difference(gain)} better in {worst}."
    )
    section.blocks.append(Figure.of(plot_frontier, found.frontier, "The frontier of mean and CVaR"))
    return section


def _safest(found: Findings, safest: Solution) -> str:
    """Where there is no frontier, its far end."""
    worst, proven = f"the worst {share(found.tail)} of outcomes", safest.status == "optimal"
    gain = found.form.sign * (safest.objective - found.law.cvar(found.tail))
    if gain <= 1e-7 * found.law.std():
        return f"No other decision {'does' if proven else 'was found that does'} better in {worst}."
    price = found.shortfall(safest)
    cost = f"gives up {found.difference(price)} on average, and " if price > 0 else ""
    return (
        f"The safest decision{'' if proven else ' that was found'} differs from this one: "
        f"{changes(found.solution, safest)}. It {cost}does {found.difference(gain)} better in {worst}."
    )


def comparison(found: Findings) -> Section:
    section, sense = Section("comparison", "Compared with other ways to decide"), found.law.sense
    rows = _rivals(found)
    indicators = found.indicators
    if indicators is not None and not math.isnan(indicators.evpi):
        ends = " to ".join(map(found.amount, indicators.wait_and_see_interval or ()))
        how = f"sampled; 95 % interval {ends}" if indicators.sampled else "varies with the outcome"
        rows.append(("Perfect foresight", indicators.wait_and_see, how))
    values = np.array([value for _, value, _ in rows])
    differences = np.where(np.isclose(values, values[0], rtol=1e-9, atol=0), 0, values - values[0])
    noise = 1 / found.form.recourse.beta.max()
    shown = zip(rows, found.amounts(values), found.amounts(differences, signed=True), strict=True)
    cells = [(name, value, difference, note) for (name, _, note), value, difference in shown]
    header = ("Decided on", f"Expected {sense}", "Difference", "Decision")
    section.blocks.append(f"Every way of deciding is valued under the same model, by its true expected {sense}.")
    section.blocks.append(PageTable(header, cells, "lrrl", [True] + [False] * (len(cells) - 1)))
    if indicators is not None:
        vss, evpi = found.difference(indicators.vss), found.difference(indicators.evpi)
        text = f"Modelling the uncertainty is worth {vss} (VSS, {percent(indicators.vss_percent)})."
        if indicators.evpi < 1e-6 * noise and not indicators.sampled:
            text += " Even a perfect forecast would add next to nothing (EVPI)."
        elif math.isfinite(indicators.evpi):
            sampled = f", sampled from {indicators.draws} scenarios" if indicators.sampled else ""
            about = "about " if indicators.sampled and evpi[0].isdigit() else ""
            text += (
                f" A perfect forecast would be worth {about}{evpi} more "
                f"(EVPI{sampled}), which is the most that any forecast can be worth."
            )
        section.blocks.append(text)
    if found.gaps is not None:
        section.blocks.extend(_scenarios_needed(found))
    return section


def _rivals(found: Findings) -> list[tuple[str, float, str]]:
    """The name, the true expected objective and the decision of each way to decide."""
    own = found.solution
    rows = [(f"This decision ({'risk-averse' if own.aversion else own.method.upper()})", found.law.mean(), "")]

    def add(name: str, other: Solution | None) -> None:
        if other is not None and not (other.method == own.method and other.x.equals(own.x)):
            unproven = "" if other.status == "optimal" else ", best found"
            rows.append((name + unproven, found.expected(other), changes(own, other)))

    add("Exact model (MEV)", found.optimum)
    add(f"{counted(found.scenario_count, 'scenario')} (SB)", found.on_scenarios)
    if found.gaps is not None and found.on_scenarios is None:
        average = found.gaps.optimum - found.form.sign * found.gaps.table["gap"][100]
        rows.append(("100 scenarios (SB)", average, f"varies; the mean of {len(found.gaps.runs)} samples"))
    add("Average values (EV)", found.on_means)
    return rows


def _scenarios_needed(found: Findings) -> list[Block]:
    gaps = found.gaps
    assert gaps is not None
    table = gaps.table
    if not table["gap"].any():
        fewest = table.index[0]
        return [f"A scenario model found a best decision in all {len(gaps.runs)} samples, even of {fewest} scenarios."]
    sentences = ["A scenario model loses less the more scenarios it draws."]
    rows = [["Average loss", *found.amounts(table["gap"])]]
    if gaps.optimum:
        sentences.append(_enough_scenarios(gaps, 1))
        if table["gap_percent"].iloc[-1] <= 1:
            sentences.append(_enough_scenarios(gaps, 0.1))
        rows.append(["Share of the optimum", *map(percent, table["gap_percent"])])
    return [
        " ".join(sentences),
        PageTable(["Scenarios", *(f"{count:,}" for count in table.index)], rows, "l" + "r" * len(table)),
        Figure.of(plot_scenario_gaps, gaps, "The loss of the scenario model by number of scenarios"),
    ]


def _enough_scenarios(gaps: ScenarioGaps, allowed: float) -> str:
    """From which count the table's average loss is within `allowed` percent, and whether the samples settle that."""
    table = gaps.table
    within = table.index[(table["gap_percent"] <= allowed)[::-1].cummin()[::-1]]
    if within.empty:
        return f"Even with {table.index[-1]:,} scenarios, its average loss was above {allowed:g} %."
    text = f"Its average loss was within {allowed:g} % from {within[0]:,} scenarios on"
    if gaps.needed(allowed) == within[0]:
        return f"{text}."
    widest = table["high_percent"][within].idxmax()
    return f"{text}, although at {widest:,} the 95 % interval reaches {percent(table['high_percent'][widest])}."


def changes(own: Solution, other: Solution) -> str:
    before, after = own.x.to_numpy(), other.x.to_numpy()
    added, dropped = (list(own.x.index[(a != 0) & (b == 0)]) for a, b in ((after, before), (before, after)))
    if added and dropped:
        return f"{some_labels(added, 3)} in place of {some_labels(dropped, 3)}"
    if added or dropped:
        return f"also {some_labels(added, 3)}" if added else f"without {some_labels(dropped, 3)}"
    return "the same" if np.allclose(before, after) else "the same, in other amounts"


def firmness(found: Findings) -> Section:
    section = Section("firmness", "How firm the decision is", [*_against_costs(found), *against_the_fit(found)])
    if found.firmness is None:
        section.blocks.append(
            "The utilities and their distribution are taken as known. "
            "Any error in estimating them comes on top of the risk shown here."
        )
    return section


def _against_costs(found: Findings) -> list[Block]:
    if found.ranges is None or (closest := closest_call(found)) is None:
        return []
    move, result, other = ("rose", "close", "open") if closest["open"] else ("fell", "open", "close")
    swap = describe_others(found, closest, other)
    which = "" if found.optimum is found.solution else "This is for the decision that is best on average. "
    text = describe_tie(found) or (
        f"The closest call is “{label(closest.name)}”. If its fixed cost of {found.amount(closest['fixed_cost'])} "
        f"{move} by more than {found.amount(closest['margin'])}, it would {result}{swap}."
    )
    text = f"{which}{text} Each bar shows how far one fixed cost can move while the others stay as they are."
    if found.form.subset is not None and found.form.subset.counts is None:
        text += " What a site counts towards a budget or another limit is taken to stay as it is."
    rows = min(len(found.ranges), CLOSEST_CALLS) + 1
    return [text, Figure.of(plot_cost_ranges, found.ranges, "How far each fixed cost can move", rows)]


def against_the_fit(found: Stated) -> list[Block]:
    firm = found.firmness
    if firm is None:
        return []
    low, high = firm.interval
    varied = (
        "utilities and their distribution" if firm.varies_utilities else "distribution, with the utilities as given"
    )
    text = (
        f"The model was estimated from data, so the problem was solved again for {len(firm.runs):,} plausible values "
        f"of the {varied}. This decision is the best on average in {percent(100 * firm.same)} of them. "
        f"In 95 % of them its {found.aim} lies between {found.amount(low)} and "
        f"{found.amount(high)}. The expected regret, which is what knowing the true values would be worth, is "
        f"{found.with_share(firm.regret)}."
    )
    if not firm.disagreement.any():
        return [text]
    rows = min(int(((firm.chosen > 0) | (firm.x != 0)).sum()), MOST_CHOOSERS)
    return [text, Figure.of(plot_firmness, firm, f"How often each {found.noun} is chosen", rows)]
