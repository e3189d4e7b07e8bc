"""The body of a market's page: our offers, the rivals, the customers, the map, one more site and the prices."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mevstat._core.display import amounts, counted, label, percent, some_labels
from mevstat.io.markets import rival_table
from mevstat.markets.firmness import PriceFirmness
from mevstat.plots.decision import MOST_CHOOSERS
from mevstat.plots.embed import html_image
from mevstat.plots.market_map import MOST_DOTS, MOST_LINES, plot_market_map
from mevstat.plots.markets import plot_winners, profit_curves
from mevstat.report.blocks import Block, Figure, PageTable, Section
from mevstat.report.markets.findings import MOST_SHOWN, MarketFindings
from mevstat.report.sections import against_the_fit

_LONGEST_TABLE, _LONGEST_CUSTOMERS, _BEST_ADDITIONS = 2000, 300, 5
_LIMITS = {"": "", "lower": "at its lowest", "upper": "at its highest", "fixed": "fixed"}


def offers(found: MarketFindings) -> Section:
    noun, table = found.noun, found.offers[found.offers["open"]]
    section = Section("offers", "The prices" if found.goal == "pricing" else f"The open {noun}s")
    if table.empty:
        return section
    columns = {noun.capitalize(): _labels(table.index)}
    for key, title in (("price", "Price"), ("cost", "Cost"), ("revenue", "Revenue per sale")):
        if key in table:
            columns[title] = found.per_sale(table[key])
    columns |= {"Sales": found.quantities(table["sales"]), "Share": _percents(table["share"])}
    for key, title in (("earnings", "Revenue"), ("profit", "Profit"), ("fixed_cost", "Fixed cost")):
        if key in table:
            columns[title] = found.amounts(table[key])
    text = "Sales are the expected demand, and each share is of all demand."
    if found.flips is not None:
        columns["Adds"] = [
            "essential" if loss == -math.inf else found.amount(-loss) for loss in found.flips[table.index]
        ]
        text += (
            f" The last column is the {found.aim} that would be lost if that {noun} alone closed. "
            "It allows for the customers who would move to our others."
        )
    elif table["limit"].any():
        columns["The price is"] = [_LIMITS[limit] for limit in table["limit"]]
    section.blocks.extend([text, *_tables(columns, f"open {noun}", len(table))])
    return section


def rivals(found: MarketFindings) -> Section:
    section, table = Section("rivals", "What we win from each rival"), rival_table(found.solution)
    table = table[table["sales"] + table["won"] > 0].sort_values("won", ascending=False, kind="stable")
    if table.empty:
        return section
    alone = table["sales"] + table["won"]
    columns = {
        "Rival": _labels(table.index),
        "Without us": found.quantities(alone),
        "With us": found.quantities(table["sales"]),
        "We win": found.quantities(table["won"]),
        "Of its sales": _percents(table["won"] / alone),
        "Of all demand": _percents(table["share_won"]),
    }
    text = (
        "Each rival's expected sales under this decision are compared with those it would have if we offered nothing."
    )
    if (unserved := found.offers["sales"].sum() - table["won"].sum()) > 1e-9 * found.demand:
        text += f" We also sell {found.quantities([unserved])[0]} to customers whom no rival can serve."
    section.blocks.extend([text, *_tables(columns, "rival", len(table))])
    return section


def customers(found: MarketFindings) -> Section:
    market, section = found.market, Section("customers", "Who wins which customers")
    chances, demand, count = found.solution.probabilities.to_numpy(), market.arrays.demand, len(market.customers)
    if not found.solution.sales.any():
        return section
    shown = f" The chart shows the {MOST_CHOOSERS} with the largest demand." if count > MOST_CHOOSERS else ""
    section.blocks.append(
        f"Each customer's chance of choosing our {found.noun}s is in colour, and the rivals' in grey.{shown}"
    )
    rows = min(count, MOST_CHOOSERS) + 3
    section.blocks.append(Figure.of(plot_winners, found.solution, "The chance of each alternative, by customer", rows))
    if unserved := int((~chances.any(axis=1)).sum()):
        section.blocks.append(f"The decision leaves {counted(unserved, 'customer')} with no alternative.")
    if count > MOST_CHOOSERS:
        section.blocks.extend(_by_likeliest(found, chances, demand))
    if count > 1:
        section.blocks.append(_each_customer(found, chances, demand))
    return section


def _by_likeliest(found: MarketFindings, chances: np.ndarray, demand: np.ndarray) -> list[Block]:
    market, served, first = found.market, chances.any(axis=1), chances.argmax(axis=1)
    number, weight = (np.bincount(first[served], w, chances.shape[1]) for w in (None, demand[served]))
    order = np.argsort(-weight, kind="stable")
    order = order[number[order] > 0]
    winners = {
        "Likeliest choice": _labels(market.alternatives[order]),
        "Whose": ["ours" if ours else "a rival" for ours in np.isin(order, market.arrays.offers)],
        "Customers": [f"{value:,}" for value in number[order]],
        "Their demand": found.quantities(weight[order]),
        "Of all demand": _percents(weight[order] / found.demand),
    }
    text = "The table counts the customers by the alternative that each is most likely to choose."
    return [text, *_tables(winners, "alternative", len(order), left=2)]


def _each_customer(found: MarketFindings, chances: np.ndarray, demand: np.ndarray) -> PageTable:
    market = found.market
    largest = np.argsort(-demand, kind="stable")[:_LONGEST_CUSTOMERS]

    def likeliest(shares: np.ndarray, names: pd.Index) -> list[str]:
        return [f"{label(names[row.argmax()])} ({percent(100 * row.max())})" if row.any() else "" for row in shares]

    ours = chances[largest][:, market.arrays.offers]
    columns = {
        "Customer": _labels(market.customers[largest]),
        "Likeliest of ours": likeliest(ours, market.offers),
        "Likeliest rival": likeliest(chances[largest][:, market.arrays.rivals], market.rivals),
        "Demand": amounts(demand[largest], demand.max()),
        "Our share": _percents(ours.sum(axis=1)),
    }
    folded = f"{'All' if len(largest) == len(demand) else 'The largest'} {counted(len(largest), 'customer')}"
    folded = folded if len(demand) > MOST_CHOOSERS else ""
    return PageTable(list(columns), list(zip(*columns.values(), strict=True)), "lllrr", folded=folded)


def market_map(found: MarketFindings) -> Section:
    section, places = Section("map", "The map"), found.places
    if places.known.empty:
        return section
    unplaced = places.customers.iloc[:, 0].isna()
    drawn, sentences = int((~unplaced & (found.market.demand > 0)).sum()), []
    if drawn > MOST_DOTS:
        sentences.append("The customers are gathered in cells, whose shade is the share of their demand that we win.")
    elif drawn:
        sentences.append("Each dot is a customer. Its area follows the demand, and its shade the share that we win.")
        if drawn <= MOST_LINES and places.alternatives.loc[found.offers.index[found.offers["open"]]].notna().any(
            axis=None
        ):
            sentences.append(f"A line leads to the likeliest of our {found.noun}s.")
    if drawn and unplaced.any():
        sentences.append(f"The map lacks {counted(int(unplaced.sum()), 'customer')} without coordinates.")
    selling = found.solution.sales > 0
    if len(absent := places.alternatives.index[places.alternatives.iloc[:, 0].isna() & selling]):
        sentences.append(f"Not on the map, for lack of coordinates: {some_labels(absent)}.")
    section.blocks.extend([" ".join(sentences)] if sentences else [])
    figure = Figure.of(plot_market_map, found.solution, "The market on a map", height=5.6, places=places)
    section.blocks.append(figure)
    return section


def one_more(found: MarketFindings) -> Section:
    noun, section = found.noun, Section("more", f"The value of one more {found.noun}")
    if found.flips is None or found.offers["open"].all():
        return section
    closed = found.flips[found.offers.index[~found.offers["open"]]]
    best = closed.dropna().nlargest(_BEST_ADDITIONS)
    if text := describe_one_more(found):
        section.blocks.append(text)
    elif found.requirements is not None and "max_open" in found.requirements.index:
        section.blocks.append(f"The best decision with one more {noun} was not proven in the time allowed.")
    if len(best):
        among = f", among the {closed.count():,} of {len(closed):,} that were valued in time" if closed.hasnans else ""
        section.blocks.append(
            f"These closed {noun}s would {'add the most' if best.iloc[0] > 0 else 'lose the least'}{among}. "
            f"Each figure is for opening that {noun} beside the present ones, whether or not the requirements allow it."
        )
        rows = list(zip(_labels(best.index), found.amounts(best, signed=True), strict=True))
        section.blocks.append(PageTable([noun.capitalize(), f"Change in {found.aim}"], rows, "lr"))
    return section


def describe_one_more(found: MarketFindings) -> str:
    """What raising the limit on the number would earn, where there is such a limit and the answer is proven."""
    table = found.requirements
    if table is None or "max_open" not in table.index or math.isnan(gain := table["gain"]["max_open"]):
        return ""
    if table["step"]["max_open"] != 1:
        others = ", under the other requirements" if len(table) > 1 else ""
        return f"Allowing one more {found.noun} would gain nothing{others}."
    return (
        f"Allowing one more {found.noun}, and choosing all of them anew, would raise the best {found.aim} by "
        f"{found.with_share(gain)}."
    )


def prices(found: MarketFindings) -> Section:
    section = Section("prices", "Profit against price")
    if found.curves:
        free = len(found.free_prices)
        part = f" Of {free:,} free prices, these are the ones that earn the most." if len(found.curves) < free else ""
        section.blocks.append(
            "Each curve is our total expected profit as one price moves and the rest stay. The dot marks the decision. "
            f"A flat curve means that the price matters little.{part}"
        )
        figure = profit_curves(found.curves, found.solution.x, found.mean)
        section.blocks.append(Figure(html_image(figure, "The total expected profit against each price")))
    return section


def firmness(found: MarketFindings) -> Section:
    section, firm = Section("firmness", "How firm the decision is"), found.firmness
    if not isinstance(firm, PriceFirmness):
        section.blocks.extend(against_the_fit(found))
        return section
    low, high = found.amounts(firm.interval)
    section.blocks.append(
        f"The model was estimated from data, so the prices were found again for {len(firm.runs):,} plausible values of "
        f"its parameters. In 95 % of them the expected profit of these prices lies between {low} and {high}. "
        f"The expected regret, which is what knowing the true values would be worth, is "
        f"{found.with_share(firm.regret)}. The table has the central 95 % of the best prices."
    )
    table = firm.price_intervals.loc[found.offers.index[found.offers["open"]]]
    figures = (found.per_sale(table[key]) for key in ("price", "lower", "upper"))
    columns = dict(zip(("Offer", "Price", "From", "To"), (_labels(table.index), *figures), strict=True))
    section.blocks.extend(_tables(columns, "offer", len(table)))
    return section


def _tables(columns: dict[str, list[str]], noun: str, total: int, left: int = 1) -> list[Block]:
    rows = list(zip(*columns.values(), strict=True))[:_LONGEST_TABLE]
    return list(
        PageTable.first_and_all(list(columns), rows, "l" * left + "r" * (len(columns) - left), total, noun, MOST_SHOWN)
    )


def _labels(names: pd.Index) -> list[str]:
    return [label(name) for name in names]


def _percents(shares: Sequence[float] | pd.Series | np.ndarray) -> list[str]:
    return [percent(100 * min(max(share, 0), 1)) for share in shares]
