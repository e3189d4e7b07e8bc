"""The four decisions in a market, each with its own options."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

from mevstat.errors import InputError, argument, quote, warn
from mevstat.workflows.markets.options import MarketOptions, number_in
from mevstat.workflows.options import option
from mevstat.workflows.problems.planned import Plan, Planned, named_labels
from mevstat.workflows.request import Problem, Request
from mevstat.workflows.text_forms import read_fixed

if TYPE_CHECKING:
    import pandas as pd

    from mevstat.markets.program import MarketProgram
    from mevstat.workflows.markets.reading import MarketInput
    from mevstat.workflows.types import FixedInput, PriceBoundsInput


@dataclass
class MarketProblem:
    program: "MarketProgram[Any]"
    given: "MarketInput"
    # What the record says of the requirements, from the solution and perhaps their known costs.
    details: Callable[..., dict[str, Any]] = field(default=lambda solution, relaxed: {})


@dataclass
class InMarket(MarketOptions, Planned):
    headers = ("offer", (), ("utility",))
    column_options: ClassVar[tuple[str, ...]] = ("fixed_cost",)
    unused_options: ClassVar[tuple[str, ...]] = ("volume",)
    input_options = ("limits", "offers")
    # What the fixed costs are subtracted from, where that is no money.
    costs_come_off: ClassVar[str] = ""

    @abstractmethod
    def pose(self, request: Request) -> MarketProblem: ...

    def build(self, request: Request) -> Problem:
        raise InputError("A decision in a market is no program of two stages. Solve it in closed form.")

    @classmethod
    def label_layout(cls, request: Request) -> NoReturn:
        raise InputError(f"A decision in a market needs no scenarios. Leave out {argument('problem')}, or use solve.")

    def _choosing(self, request: Request, given: "MarketInput", decide: Any, **own: Any) -> MarketProblem:
        """The problem of which offers to open. `decide` is the library's function, and `own` its further arguments."""
        from mevstat.programs.stages.limit import Limit

        columns = request.columns
        if columns.fixed_cost and columns.no_fixed_cost:
            raise InputError(
                f"{argument('fixed_cost')} and {argument('no_fixed_cost', True)} contradict each other. Keep one."
            )
        if (self.sum_of or self.count_by) and not given.has_columns:
            raise InputError(
                f"{argument('sum_of' if self.sum_of else 'count_by')} limits a column that describes the offers. "
                f"Give their table with {argument('offers', 'FILE')}."
            )
        column = given.column("fixed_cost", columns.fixed_cost)
        plan = Plan(self, request, [column], given.rows)
        keywords = plan.keywords()
        keywords |= {name: given.spelled(keywords[name]) for name in ("must_open", "must_close") if name in keywords}
        keywords["limits"] = [
            Limit(one.name, given.spelled(one.terms), at_least=one.at_least, at_most=one.at_most)
            for one in keywords.get("limits", ())
        ]
        if column is not None and not columns.no_fixed_cost:
            keywords["fixed_cost"] = given.by_offer("fixed_cost", column)
            if self.costs_come_off and keywords["fixed_cost"].any():
                request.notes.append(
                    f"The fixed costs are taken off the {self.costs_come_off}, so they must be in its unit. "
                    f"To let them count towards {argument('budget')} alone, pass {argument('no_fixed_cost', True)}."
                )
        elif column is not None:
            given.rows.table.used.add(column)
        return MarketProblem(decide(given.market, **keywords, **own), given, plan.details)

    def _read(self, request: Request, slope: Any = False) -> "MarketInput":
        from mevstat.workflows.markets.reading import MarketInput

        return MarketInput(self, request, slope)

    def _require_rival(self, given: "MarketInput") -> None:
        if not len(given.market.rivals):
            raise InputError(
                "There is no rival, so any one offer would capture all who can choose it. Name the alternatives "
                f"that are not ours with {argument('rivals')}, or add {argument('buy_nothing', 0)}."
            )


@dataclass
class Capture(InMarket):
    costs_come_off = "captured demand"

    def pose(self, request: Request) -> MarketProblem:
        from mevstat.markets.sites.decisions import max_capture

        given = self._read(request)
        self._require_rival(given)
        return self._choosing(request, given, max_capture)


@dataclass
class Welfare(InMarket):
    costs_come_off = "welfare"

    def pose(self, request: Request) -> MarketProblem:
        from mevstat.markets.sites.decisions import max_welfare

        return self._choosing(request, self._read(request), max_welfare)


@dataclass
class Assortment(InMarket):
    revenue: "str | float | None" = option("COLUMN|N", "assortment: what a sale of each offer earns. [revenue]")

    def pose(self, request: Request) -> MarketProblem:
        from mevstat.markets.assortments.problem import assortment

        given = self._read(request)
        revenue = given.by_offer("revenue", self.revenue, required=True)
        return self._choosing(request, given, assortment, revenue=revenue)


@dataclass
class Pricing(InMarket):
    slope: "str | float | None" = option(
        "COLUMN|N", "pricing: the change in utility per unit of price, or the price column of {model}. [slope; price]"
    )
    cost: "str | float | None" = option("COLUMN|N", "pricing: what a sale of each offer costs. [cost, or else 0]")
    bounds: "PriceBoundsInput | None" = option(
        "LOW:HIGH", "pricing: the range of the prices that have no min_price or max_price of their own. [0:]"
    )
    fixed: "FixedInput | None" = option(
        "OFFER=PRICE", "pricing: keep this price, as a column fixed_price does. Repeat it.", typed=list[str]
    )

    column_options = ()
    # Of the requirements only `must_close` applies, to leave offers out.
    unused_options = tuple(member.name for member in fields(Planned) if member.name != "must_close")

    def pose(self, request: Request) -> MarketProblem:
        from mevstat.markets.prices.problem import pricing

        number = number_in("slope", self.slope, request.table)
        given = self._read(request, self.slope if number is None else False)
        closed = Plan(self, request, [None], given.rows).keywords().get("must_close", [])
        if len(closed) == len(given.market.offers):
            raise InputError(
                f"{argument('must_close')} names every offer, so there is nothing to price. Keep one open."
            )
        offers = given.market.offers.drop(given.spelled(closed))
        if (cost := given.by_offer("cost", self.cost)) is None:
            request.notes.append(f"A sale costs nothing. Give its cost with {argument('cost')}.")
        slope = self._slopes(request, given) if number is None else number
        if not isinstance(slope, str):
            request.notes.append("The utilities of our offers are taken as those at the price 0.")
            if column := given.customers.price_column(None):
                warn(
                    f"The model's utilities hold the prices of column {quote(column)} already, and the slope adds to "
                    f"their effect. To let new prices replace them, pass {argument('slope', column)}."
                )
        program = pricing(
            given.market,
            slope=slope,
            cost=0.0 if cost is None else cost,
            bounds=self._bounds(given),
            fixed=self._fixed(given, offers),
            offers=list(offers),
        )
        return MarketProblem(program, given)

    def _bounds(self, given: "MarketInput") -> list[Any]:
        ends: Any = (None, None) if self.bounds is None else self.bounds
        if isinstance(ends, str):
            try:
                low, high = (float(end) if end.strip() else None for end in ends.split(":"))
            except ValueError:
                raise InputError(
                    f"{argument('bounds', ends)} cannot be read. Write it as 5:20, or as 5: for no highest price."
                ) from None
            ends = low, high
        if (
            not isinstance(ends, list | tuple)
            or len(ends) != 2
            or not all(isinstance(end, Real | None) for end in ends)
        ):
            raise InputError(
                f"{argument('bounds')} is {quote(ends)}. Give the lowest and the highest price, as (5, 20)."
            )
        common = {"min_price": ends[0] or 0.0, "max_price": math.inf if ends[1] is None else ends[1]}
        own = {name: given.by_offer(name, None, gaps=True) for name in common}
        return [end if own[name] is None else own[name].fillna(end) for name, end in common.items()]

    def _fixed(self, given: "MarketInput", offers: "pd.Index") -> dict[Any, float] | None:
        """The option's prices take the place of the column's."""
        column = given.by_offer("fixed_price", None, gaps=True)
        fixed = {} if column is None else column[offers].dropna().to_dict()
        named = read_fixed(self.fixed, "basic=9.5")
        if not hasattr(named, "items"):
            raise InputError(f"{argument('fixed')} is {quote(named)}. Give the prices by offer, as {{'basic': 9.5}}.")
        for label, price in named.items():
            (offer,) = given.spelled(named_labels("fixed", [label], given.rows.dcps, "offer"))
            if offer not in offers:
                raise InputError(
                    f"{argument('fixed')} prices {quote(offer)}, which must close. Leave out one of the two."
                )
            fixed[offer] = price
        return fixed or None

    def _slopes(self, request: Request, given: "MarketInput") -> Any:
        from mevstat.tables.labels import label_text

        in_file = given.file is not None and given.file.table.find(str(self.slope or "slope"))
        if (column := given.customers.price_column(self.slope)) and not (in_file and self.slope is None):
            request.notes.append(f"The prices take the place of those in column {quote(column)}.")
            return column
        if (cells := given.customers.slopes()) is not None:
            if in_file:
                raise InputError(f"Both tables have a column {in_file!r}. Keep one of the two.")
            offers = given.market.offers
            return (
                cells[[label_text(label) for label in offers]]
                .set_axis(offers.rename("offer"), axis=1)
                .rename_axis("customer")
            )
        if self.slope is None and given.column("slope") is None:
            raise InputError(
                f"{argument('problem', 'pricing')} needs to know how utility changes with the price. Give a column "
                f"'slope', or a number as in {argument('slope', -0.1)}, or there name the price column of a model."
            )
        return given.by_offer("slope", self.slope).rename_axis("offer")


MARKETS: dict[str, type[InMarket]] = {
    "capture": Capture,
    "welfare": Welfare,
    "assortment": Assortment,
    "pricing": Pricing,
}
