"""The page of a decision in a market: its top, the order of its sections, and its assumptions."""

import math
from collections.abc import Sequence

from mevstat._core.atomic import StrPath
from mevstat._core.display import amount, counted, label, percent, some_labels
from mevstat.report.assumptions import describe_noise
from mevstat.report.blocks import Opening
from mevstat.report.markets import sections
from mevstat.report.markets.findings import MarketFindings
from mevstat.report.opening import MOST_NAMES, describe_firmness
from mevstat.report.render import write_page
from mevstat.report.requirements import requirements

_GOALS = {
    "capture": "The aim is the demand that our open sites can expect",
    "welfare": "The aim is the utility that customers can expect from their best alternatives, summed over all demand",
    "revenue": "The aim is the expected sales of each open product times its revenue",
    "pricing": "The aim is the expected sales of each offer times its margin, which is the price less the cost",
}


def write_market_report(found: MarketFindings, path: StrPath, title: str, notes: Sequence[str]) -> None:
    body = [
        sections.offers,
        sections.prices,
        sections.market_map,
        sections.rivals,
        sections.customers,
        sections.one_more,
    ]
    if found.requirements is not None and list(found.requirements.index) != ["max_open"]:
        body.append(requirements)
    parts = [build(found) for build in (*body, sections.firmness)]
    write_page(path, title, _opening(found), parts, _assumptions(found, notes))


def _opening(found: MarketFindings) -> Opening:
    solution, table, noun = found.solution, found.offers[found.offers["open"]], found.noun
    names, total = [label(name) for name in table.index], len(found.offers)
    if found.goal == "pricing":
        headline = f"Charge {'this price' if len(names) == 1 else f'these {len(names):,} prices'}"
        names = [f"{name}: {price}" for name, price in zip(names, found.per_sale(table["price"]), strict=True)]
    else:
        part = "all" if len(names) == total > 1 else f"{len(names):,} of the" if names else "none of the"
        headline = f"{'Open' if noun == 'site' else 'Offer'} {part} {counted(total, noun)}"
        headline = headline.replace("1 of the 1 ", "the ").replace("none of the 1 ", "no ") if total == 1 else headline
    sales, share = found.quantities([table["sales"].sum()])[0], percent(100 * min(table["share"].sum(), 1))
    outcome = f"We can expect {share} of all demand."
    if len(solution.won) > 1 and solution.won.max() > 0:
        outcome += f" We win the most from “{label(solution.won.idxmax())}”."
    sentences = [f"The {found.aim} is {found.amount(found.mean)}.", _proof(found), outcome]
    sentences += [sections.describe_one_more(found), _firmness(found)]
    figures = [(found.aim.capitalize(), found.amount(found.mean)), ("Our share", share)]
    figures += [] if found.aim == "captured demand" else [("Our sales", sales)]
    figures.append(("All demand", found.quantities([found.demand])[0]))
    shown, more = names[:MOST_NAMES], names[MOST_NAMES:]
    return Opening(headline, shown, more, _caution(found), list(filter(None, sentences)), figures)


def _is_proven(found: MarketFindings) -> bool:
    return found.solution.status == "optimal" and found.solution.gap <= 1e-6


def _proof(found: MarketFindings) -> str:
    if not _is_proven(found):
        return ""
    if found.goal == "pricing":
        return "It is proven that no other prices within the bounds do better."
    allowed = "" if found.requirements is None else " that meets the requirements"
    return f"It is proven that no other decision{allowed} does better."


def _caution(found: MarketFindings) -> str:
    solution = found.solution
    if _is_proven(found):
        return ""
    reason = {
        "optimal": "The search stopped at the gap that was asked for.",
        "time_limit": "The search stopped at its time limit.",
        "local": "No small change does better, but a large one may.",
    }.get(solution.status, "")
    gap = f", a gap of {percent(100 * solution.gap)}" if math.isfinite(solution.gap) else ""
    reach = f"Another could reach {found.amount(solution.bound)} at best{gap}." if solution.bound < math.inf else ""
    return " ".join(filter(None, ["This decision is the best that was found, and is not proven best.", reason, reach]))


def _firmness(found: MarketFindings) -> str:
    if found.firmness is None or found.goal != "pricing":
        return describe_firmness(found)
    return f"Given the error in the fitted model, the expected regret is {found.with_share(found.firmness.regret)}."


def _assumptions(found: MarketFindings, notes: Sequence[str]) -> list[str]:
    market, solution = found.market, found.solution
    rivals = f" and the rivals: {some_labels(market.rivals, 12)}" if len(market.rivals) else ", and must take one"
    count = len(market.customers)
    who = f"{count:,} customers, or classes of customers" if count > 1 else "one class of customers"
    aim = _GOALS[found.goal] + (", less the fixed costs." if "fixed_cost" in found.offers else ".")
    if found.goal == "welfare":
        aim += " It is in the unit of the utilities, and has no natural zero, so only its differences mean something."
    lines = [
        f"The market has {who}, with a known demand. "
        f"Each unit of demand takes the best of our open {found.noun}s{rivals}.",
        aim,
        *(["The rivals do not react to the decision."] if len(market.rivals) else []),
        f"No {found.noun} runs out of stock or capacity. Each figure is an expected value, and is not simulated.",
        *_noise(found),
    ]
    if found.goal == "pricing":
        lines.append(
            "A utility changes in a straight line with the offer's price, also far from any price that was observed."
        )
    if found.firmness is None:
        lines.append(
            "The utilities and their distribution are taken as known. Any error in estimating them is not shown."
        )
    status = "proven optimal" if solution.status == "optimal" else "not proven optimal"
    if solution.status == "optimal" and solution.gap > 1e-9:
        status = f"proven within {100 * solution.gap:.2g} % of the optimum"
    return [*lines, *map(label, notes), f"The decision is {status} for that model.", *found.omitted]


def _noise(found: MarketFindings) -> list[str]:
    market = found.market
    lines = describe_noise(tuple(dict.fromkeys(market.distributions)), amount)
    segments = market.arrays.segments
    if (tastes := max(int(segment.taste.max()) for segment in segments) + 1) > 1:
        lines.insert(
            0, f"Tastes vary. Each customer's choices are averaged over {tastes:,} classes or points of taste."
        )
    betas = {mev.beta for mev in market.distributions}
    if any(not {float(one.beta.min()), float(one.beta.max())} <= betas for one in segments):
        lines.append("The scale of the random parts varies with the customer or the taste, as a multiple of that one.")
    return lines
