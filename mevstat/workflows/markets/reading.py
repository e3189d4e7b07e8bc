"""From the tables and options of a solve to a market, and to what is known about our offers."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from mevstat.errors import InputError, argument, quote_some
from mevstat.tables.labels import label_text
from mevstat.tables.limits import known_labels
from mevstat.tables.markets import described, read_offers, require_listed
from mevstat.tables.problems import coordinate_columns
from mevstat.tables.sites import DcpTable, missing_column
from mevstat.workflows.markets.customers import read_customers
from mevstat.workflows.markets.options import NOTHING, MarketOptions, number_in
from mevstat.workflows.problems.planned import named_labels
from mevstat.workflows.request import Request


class MarketInput:
    """`rows` describes our offers, under their labels as text.

    It comes from the table of offers. Without one, a long table of customers may hold the same columns.
    """

    def __init__(self, options: MarketOptions, request: Request, slope: Any = False) -> None:
        self.request = request
        self.file = None if options.offers is None else read_offers(request.other_table(options.offers, "offers"))
        texts = [label_text(text) for text in options.rivals or ()]
        named = [*texts, *(part.strip() for text in texts for part in text.split(","))]
        named += [] if self.file is None else list(self.file.dcps)
        self.customers = read_customers(options, request, named, slope)
        known = self.customers.listed.append(pd.Index([NOTHING] * (options.buy_nothing is not None)))
        rivals = [label for text in texts for label in named_labels("rivals", text, known, "alternative")]
        self._all = everyone = self._described(known)
        rivals += [NOTHING] * (options.buy_nothing is not None)
        if column := self._usual("rival"):
            rivals += list(everyone.dcps[everyone.flags(column)])
        self.market = self.customers.market(list(map(str, rivals)))
        self._own = {label_text(label): label for label in self.market.offers}
        require_listed(everyone.table.source, everyone.dcps, list(self._own))
        ours = everyone.row_labels.isin(list(self._own))
        self.rows = described(everyone.table.take(ours), everyone.layout.labels[0], "offer")
        self.rows.dcps = everyone.row_labels[ours].unique()
        if (column := self._usual("must_close")) and len(
            shut := everyone.dcps[everyone.flags(column)].intersection(rivals)
        ):
            raise InputError(
                f"{everyone.table.source} marks the rival {quote_some(shut)} as {column}, but rivals are always there. "
                "Take it out of both tables."
            )

    def spelled(self, values: Any) -> Any:
        """A list or a Series of offers in the market's spelling, which may be a model's 7 for a table's "7"."""
        if isinstance(values, pd.Series):
            return values.rename(index=self._own)
        return [self._own[label] for label in values] if isinstance(values, list) else values

    def column(self, keyword: str, asked: Any = None, required: bool = False) -> str | None:
        """The column about the offers that an option names, or else the one that has the option's name."""
        table = self.rows.table
        found = self._usual(keyword) if asked is None else table.find(str(asked))
        if found is None and (required or asked is not None):
            if self.has_columns:
                raise InputError(missing_column(table, str(asked or keyword), argument(keyword)))
            raise InputError(
                f"The offers have no {keyword.replace('_', ' ')}. "
                f"Give {argument('offers', 'FILE')} with the columns 'offer' and {str(asked or keyword)!r}."
            )
        return found

    @property
    def has_columns(self) -> bool:
        return len(self.rows.table.columns) > 1 or self.file is not None

    def by_offer(self, keyword: str, given: Any, required: bool = False, gaps: bool = False) -> Any:
        """What an option that takes a column or a number gives: a number, a Series, or None."""
        if (number := number_in(keyword, given, self.rows.table)) is not None:
            return number
        column = self.column(keyword, given, required)
        return None if column is None else self.spelled(self.rows.attribute(column, gaps))

    def places(self) -> pd.DataFrame | None:
        """The coordinates of offers and rivals, which only a table of offers holds."""
        if self.file is None or not (axes := coordinate_columns(self.file.table)):
            return None
        spelling: dict[Any, Hashable] = {label_text(label): label for label in self.market.alternatives}
        places = pd.DataFrame({axis: self._all.attribute(name, gaps=True) for axis, name in axes.items()})
        return places.rename(index=spelling)

    def note_unused_columns(self) -> None:
        self.request.note_unused_columns()
        if self.file is not None:
            self.file.table.used |= {*coordinate_columns(self.file.table).values()}
            self.request.note_unused_columns(self.file.table)

    def _usual(self, name: str) -> str | None:
        found, customers = self._all.table.find(name), self.customers
        taken = self.file is None and found in (*customers.ignored, *customers.covariates)
        return None if taken else found

    def _described(self, known: pd.Index) -> DcpTable:
        """What is said about the alternatives, rivals included."""
        table, column = self.customers.table, self.customers.alternative
        if self.file is not None:
            own = self.file
            first = np.flatnonzero(~own.row_labels.duplicated())
            own.dcps = known_labels(own.table, own.dcps, "alternative", known, first)
            return own
        if column is not None:
            return described(table, column, "offer")
        labels = self.request.other_table(pd.DataFrame({"offer": self.customers.listed}), "offers")
        return described(labels, "offer", "offer")
