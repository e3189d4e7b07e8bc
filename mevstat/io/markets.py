"""A decision in a market as plain tables and as a record."""

from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import no_negative_zero
from mevstat.io.results import joined_label, record_header, solution_record
from mevstat.markets.firmness import PriceFirmness
from mevstat.markets.form import OfferForm
from mevstat.markets.prices.solution import PricingSolution
from mevstat.markets.solution import MarketSolution
from mevstat.programs.analysis.firmness import Firmness

FORMAT = "mevstat-market"
VERSION = 1


def aim_of(solution: MarketSolution) -> str:
    """What the objective is called."""
    form = solution.form
    if not isinstance(form, OfferForm):
        return "expected profit"
    charged = bool(form.stage.milp.profit.any())
    if form.goal == "revenue":
        return "expected profit" if charged else "expected revenue"
    return ("net " if charged else "") + ("captured demand" if form.goal == "capture" else "welfare")


def offer_table(solution: MarketSolution) -> pd.DataFrame:
    """A row for each of our offers. It has money only where the problem has."""
    form, x = solution.form, solution.decision()
    offers = form.market.offers
    table = pd.DataFrame({"open": form.faced(x)[1]}, offers)
    table = table.assign(sales=solution.sales[offers], share=solution.shares[offers])
    if isinstance(solution, PricingSolution):
        table = table.join(solution.table.drop(columns="sales"))
        table = table.fillna({"limit": "", "profit": 0.0})
    elif isinstance(form, OfferForm):
        if form.goal == "revenue":
            table = table.assign(revenue=form.revenue, earnings=no_negative_zero(form.revenue * table["sales"]))
        if form.stage.milp.profit.any():
            table["fixed_cost"] = no_negative_zero(-form.stage.milp.profit)
    return table.rename_axis("offer")


def rival_table(solution: MarketSolution) -> pd.DataFrame:
    rivals = solution.form.market.rivals
    kept = {"sales": solution.sales[rivals], "share": solution.shares[rivals]}
    return pd.DataFrame(kept | {"won": solution.won, "share_won": solution.shares_won}, rivals).rename_axis("rival")


def market_record(problem: str, solution: MarketSolution) -> dict[str, Any]:
    market = solution.form.market
    record = record_header(FORMAT, VERSION) | {"problem": problem} | solution_record(solution)
    record |= {"customers": len(market.customers), "demand": float(market.arrays.demand.sum())}
    if solution.values is None:
        return record
    if isinstance(solution, PricingSolution):  # an offer at the price 0 is open too
        labels = [joined_label(label) for label in solution.x.index]
        record |= {"selected": labels, "x": dict(zip(labels, solution.x.tolist(), strict=True))}
    return record | {"offers": _rows(offer_table(solution)), "rivals": _rows(rival_table(solution))}


def firmness_record(firmness: Firmness, seed: int) -> dict[str, Any]:
    record = {"draws": len(firmness.runs), "seed": seed, "interval": list(firmness.interval)}
    record |= {"regret": firmness.regret, "regret_interval": list(firmness.regret_interval)}
    if isinstance(firmness, PriceFirmness):
        return record | {"prices": _rows(firmness.price_intervals.rename_axis("offer"))}
    chosen = zip(map(joined_label, firmness.chosen.index), firmness.chosen.tolist(), strict=True)
    return record | {"same": firmness.same, "chosen": dict(chosen)}


def alternative_table(solution: MarketSolution) -> pd.DataFrame:
    """Our offers and then the rivals, for a file."""
    offers, rivals = offer_table(solution), rival_table(solution).assign(open=True)
    table = pd.concat([_as_text(part) for part in (offers, rivals) if len(part)]).rename_axis("alternative")
    table.insert(0, "rival", np.arange(len(table)) >= len(offers))
    return table.assign(format_version=VERSION)


def probability_table(solution: MarketSolution) -> pd.DataFrame:
    """A row for each customer, with its chance of choosing each open offer and each rival."""
    market = solution.form.market
    closed = market.offers[~solution.form.faced(solution.decision())[1]]
    table = solution.probabilities.drop(columns=closed).rename(
        columns=lambda name: f"probability[{joined_label(name)}]"
    )
    table.insert(0, "demand", market.arrays.demand)
    return _as_text(table).rename_axis("customer").assign(format_version=VERSION)


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_axis(pd.Index([joined_label(label) for label in table.index], name=table.index.name))


def _rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return _as_text(table).reset_index().to_dict("records")
