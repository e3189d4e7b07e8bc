"""The table of customers, which holds either their utilities or the data from which a fitted model computes them."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from mevstat._core.checks import finite_number
from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.forecast.market import FittedMarket
from mevstat.calibration.sites import site_utilities
from mevstat.errors import InputError, argument, quote, quote_some, warn
from mevstat.mev.market import Market
from mevstat.tables.labels import label_text, name_key
from mevstat.tables.long import case_columns
from mevstat.tables.markets import (
    OFFER_HEADERS,
    described,
    doubt_counts,
    read_demand,
    refuse_descriptions,
    refuse_utilities_as_labels,
)
from mevstat.tables.problems import coordinate_columns
from mevstat.tables.sites import DcpTable, first_of, missing_column
from mevstat.tables.sources import FileSource
from mevstat.workflows.inputs import nest_members
from mevstat.workflows.markets.options import NOTHING, MarketOptions, number_in
from mevstat.workflows.request import Request

_HEADERS = ("customer", (), ("utility",))
_EVERYBODY = "all"


class CustomerTable(ABC):
    """`listed` has the table's own alternatives, as text. `alternative` is their column, if the table is long."""

    listed: pd.Index
    alternative: str | None = None
    covariates: Sequence[Hashable] = ()  # the columns that the model reads

    def __init__(self, options: MarketOptions, request: Request) -> None:
        self.options, self.request, self.table = options, request, request.table
        self.ignored = [self.table.column(name) for name in request.columns.ignore or ()]
        self.demand = number_in("demand", options.demand, self.table)
        self.demand_column = None if self.demand is not None else self.column(options.demand, "demand")
        self.nothing = options.buy_nothing
        if self.nothing is not None:
            self.nothing = finite_number(self.nothing, argument("buy_nothing"))

    @abstractmethod
    def market(self, rivals: Sequence[str]) -> Market:
        """Whatever is not among `listed` is a rival too: "buy nothing", and nest members that nobody can choose."""

    @abstractmethod
    def places(self) -> pd.DataFrame | None:
        """The customers' coordinates, if the table has them."""

    def slopes(self) -> pd.DataFrame | None:
        """The slopes in the price by customer and alternative, if the table has them."""
        return None

    def price_column(self, asked: Any) -> str | None:
        """The model's column of prices, if it has the one that is asked for, or by default one named "price"."""
        return None

    def firmness_arguments(self) -> tuple[Any, ...]:
        """What `firmness` needs beside the market, to follow the model's parameters."""
        return ()

    def column(self, asked: Any, usual: str) -> str | None:
        if asked is not None:
            return self.table.column(asked)
        return first_of(self.table, usual, taken=self.ignored)

    def _axes(self, taken: Sequence[Hashable]) -> dict[str, str]:
        axes = coordinate_columns(self.table)
        return {} if {*axes.values()} & {*self.ignored, *taken, self.demand_column} else axes

    def _all_rivals(self, alternatives: pd.Index, rivals: Sequence[str]) -> list[Hashable]:
        ours = set(self.listed) - set(rivals)
        if not ours:
            raise InputError(f"{argument('rivals')} names every alternative, so none is ours. Leave our offers out.")
        return [label for label in alternatives if label_text(label) not in ours]

    def _require_room_for_nothing(self) -> None:
        if self.nothing is not None and NOTHING in self.listed:
            raise InputError(
                f"{self.table.source} has the alternative {NOTHING!r} already. "
                f"Leave out {argument('buy_nothing')}, and name it in {argument('rivals')}."
            )


class UtilityTable(CustomerTable):
    """Long or wide. A table of alternatives and utilities alone describes a single class of customers."""

    def __init__(self, options: MarketOptions, request: Request, named: list[str], slope: Any) -> None:
        """`named` are the labels that other options give as alternatives. `slope` is False if it plays no part."""
        super().__init__(options, request)
        table, columns = self.table, request.columns
        named = [*named, *map(label_text, request.noise.named_alternatives())]
        value = self.column(columns.utility, "utility")
        customer = self.column(options.customer, "customer")
        if columns.alternative:
            self.alternative = table.column(columns.alternative)
        elif value:
            self.alternative = first_of(table, *OFFER_HEADERS, taken=[customer or ""])
        self._coordinates = self._axes(named)
        self._slope = None if slope is False else table.find(slope or "slope")
        self._rows: DcpTable | None = None
        first = table.label_column([value, self.demand_column])
        if value and self.alternative and customer is None and first == self.alternative:
            self._V = self._one_class(self.alternative, value)
        else:
            self._V = self._by_customer(customer or first, value, named)
        self.listed = self._V.columns
        self._require_room_for_nothing()
        if self.nothing is not None:
            self._V[NOTHING] = self.nothing

    def market(self, rivals: Sequence[str]) -> Market:
        model, V = self.request.noise.fitted, self._V
        if model is not None:
            cells = V.rename_axis(index="site", columns="alternative").stack().rename("utility").reset_index()
            self._V = V = site_utilities(model, cells)[0]
            self.request.notes.append("The model gives the distribution, and the table gives the utilities.")
        demand: Any = self.demand
        if self.demand_column and self._rows is not None:
            demand = read_demand(self._rows, self.demand_column)
        elif demand is None:
            demand = 1.0
            self.request.notes.append(f"Each customer has the demand 1. Give another with {argument('demand')}.")
        mev = self.request.distribution(V.columns)
        return Market(V, mev, demand=demand, rivals=self._all_rivals(V.columns, rivals))

    def places(self) -> pd.DataFrame | None:
        if self._rows is None or not self._coordinates:
            return None
        return pd.DataFrame({axis: self._rows.attribute(name, gaps=True) for axis, name in self._coordinates.items()})

    def slopes(self) -> pd.DataFrame | None:
        if self._slope is None or self._rows is None:
            return None
        layout = self._rows.layout
        if layout.alternative is not None:
            return DcpTable(self.table, replace(layout, value=self._slope)).values(empty_rows=True)
        own = self._rows.attribute(self._slope)
        return pd.DataFrame(np.repeat(own.to_numpy()[:, None], len(self.listed), axis=1), own.index, self.listed)

    def firmness_arguments(self) -> tuple[Any, ...]:
        return self.request.noise.fitted, lambda params: self._V

    def _one_class(self, alternative: str, value: str) -> pd.DataFrame:
        rows = described(self.table, alternative, "alternative")
        if len(rows.dcps) < len(self.table) or self.demand_column:
            raise InputError(missing_column(self.table, "customer", argument("customer")))
        if self.table.find("available"):
            utilities = rows.attribute(value, gaps=True).where(rows.flags("available"))
        else:
            utilities = rows.attribute(value, gaps=True)
        return utilities.to_frame(_EVERYBODY).T.rename_axis(index="customer", columns="alternative")

    def _by_customer(self, customer: str, value: str | None, named: list[str]) -> pd.DataFrame:
        request, source = self.request, self.table.source
        beside = [self.demand_column, *self._coordinates.values()]
        if customer in (value, self.alternative, self._slope, *beside):
            raise InputError(missing_column(self.table, "customer", argument("customer")))
        # Only a wide table needs to know which columns are no alternatives, or has one slope for each customer.
        request.columns = replace(request.columns, alternative=self.alternative)
        layout = request.layout(_HEADERS, [customer], [] if self.alternative else [*beside, self._slope])
        self.alternative = layout.alternative
        if layout.alternative is None and self.options.customer is None and not self.table.find("customer"):
            refuse_utilities_as_labels(self.table, customer, named)
        if layout.alternative is not None and value is None:
            remedy = f"{argument('utility')}, or compute it with a model of choices in {argument('model')}"
            raise InputError(missing_column(self.table, "utility", remedy))
        self._rows = DcpTable(self.table, layout)
        if layout.alternative is None:
            refuse_descriptions(source, self._rows.alternatives, named)
        V = self._rows.values(empty_rows=self.nothing is not None)
        if layout.alternative is None and self.demand_column is None:
            doubt_counts(source, V, named)
        if self._coordinates:
            self.table.used |= {*self._coordinates.values()}
            request.notes.append(
                f"The columns {quote_some(self._coordinates.values())} are the customers' coordinates."
            )
        return V


class CovariateTable(CustomerTable):
    """Laid out as the table of the fit was."""

    def __init__(self, options: MarketOptions, request: Request, model: ChoiceModel) -> None:
        super().__init__(options, request)
        table, own = self.table, model.linear_utility.columns
        self.covariates = table.matching(map(str, model.linear_utility.formula.columns))
        source, case, alternative = FileSource(table), options.customer, request.columns.alternative
        if case is None and not all(map(source.has, case_columns(source, own.case))):
            case = table.find("customer")
            if case is None and own.wide is None:
                raise InputError(missing_column(table, str(case_columns(source, own.case)[0]), argument("customer")))
        if alternative is None and own.wide is None and own.alternative is not None and not source.has(own.alternative):
            alternative = first_of(table, *OFFER_HEADERS, taken=[case or ""])
        demand = self.demand_column or self.demand
        self._market = cast(FittedMarket, model.market(source, demand=demand, case=case, alternative=alternative))
        self._layout = self._market.layout
        self.listed = pd.Index(self._layout.alternative_texts)
        self._require_room_for_nothing()
        if isinstance(self._layout.source, FileSource) and (alternative or own.alternative) is not None:
            self.alternative = table.find(str(alternative or own.alternative))
        self._coordinates = self._axes(self.covariates)
        table.used |= {*self._coordinates.values()}
        for message in model.warnings:
            warn(f"When the model was fitted: {message}")
        request.notes.append(f"Utilities are computed by the model. Their unit is {model.unit or 'not known'}.")
        if demand is None:
            weighted = (self._market.arrays.demand != 1).any()
            fact = (
                "Each customer's demand is its weight, as in the fit" if weighted else "Each customer has the demand 1"
            )
            request.notes.append(f"{fact}. Give another with {argument('demand')}.")
        if self.nothing is not None:
            request.notes.append(
                f"The model was fitted without {quote(NOTHING)}, so its utility of {self.nothing:g} is an assumption. "
                f"Utilities are 0 {model.linear_utility.zero_level()}."
            )

    def market(self, rivals: Sequence[str]) -> Market:
        market = self._market if self.nothing is None else self._market.with_rival(NOTHING, self.nothing)
        market.settle(market.arrays.segments, market.arrays.demand, self._all_rivals(market.alternatives, rivals))
        return market

    def price_column(self, asked: Any) -> str | None:
        key = name_key(str(asked or "price"))
        names = [name for name in self._market.model.numeric_columns() if name_key(name) == key]
        return asked if asked in names else next(iter(names), None)

    def places(self) -> pd.DataFrame | None:
        layout, remedy = self._layout, f"Give each customer one place, or leave it out with {argument('ignore')}."
        if not self._coordinates:
            return None
        columns = {
            # An infinity stands for a gap, since NaN would differ from itself.
            axis: layout.per_case(np.nan_to_num(layout.numbers(name, gaps=True), nan=np.inf), quote(name), remedy)
            for axis, name in self._coordinates.items()
        }
        return pd.DataFrame(columns, layout.cases).replace(np.inf, np.nan)


def read_customers(options: MarketOptions, request: Request, named: list[str], slope: Any = False) -> CustomerTable:
    model = request.noise.fitted
    request.table.spelling.expect([*named, *nest_members(request.noise.nests)])
    if isinstance(model, ChoiceModel) and not (request.columns.utility or request.table.find("utility")):
        return CovariateTable(options, request, model)
    return UtilityTable(options, request, named, slope)
