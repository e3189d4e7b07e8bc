"""The tables of a market: which columns describe a customer or an offer, and so are no alternatives."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from mevstat._core.arrays import first_true
from mevstat.errors import InputError, argument, quote, quote_some, warn
from mevstat.tables.labels import name_key
from mevstat.tables.read.numerals import MISSING, looks_numeric
from mevstat.tables.read.table import Table
from mevstat.tables.sites import DESCRIPTIONS, DcpColumns, DcpTable, first_of

OFFER_HEADERS = ("offer", "alternative", "alt", "product", "site")
# Headers that describe a customer or an offer, as `name_key` spells them.
_NO_ALTERNATIVES = DESCRIPTIONS | {"size", "count", "customers", "households", "people", "residents", "inhabitants"}
_NO_ALTERNATIVES |= {"demands", "weights", "quantity", "share", "probability", "income", "age", "long", "slope"}
_NO_ALTERNATIVES |= {"fixedcost", "revenue", "price", "fixedprice", "minprice", "maxprice", "rival"}
_LIKE_NO_ALTERNATIVE = re.compile(r"(demand|population).*|[xy](km?|m|pos|coord.*)|(pos|coord.*)[xy]|(east|north)ing")
_NOTHING = re.compile(r"none|(buy|do)?nothing|no(buy|purchase|choice)|optout|outside(option|good)")
# Headers under which numbers are labels.
_OF_LABELS = re.compile(r"(.*[_ .]|customer|zone|case)?(id|no|nr|number|code)|zone|class|segment|group|case|person|zip")
# A column of whole numbers that are this many times the size of all other utilities looks like a count.
_TIMES_LARGER = 10


def described(table: Table, column: str, noun: str) -> DcpTable:
    """The table as what it says about each label in `column`."""
    return DcpTable(table, DcpColumns([column], noun=noun, valued=False))


def read_offers(table: Table) -> DcpTable:
    return described(table, first_of(table, *OFFER_HEADERS) or table.label_column(), "offer")


def _describes(key: str) -> bool:
    return key in _NO_ALTERNATIVES or bool(_LIKE_NO_ALTERNATIVE.fullmatch(key))


def doubt_descriptions(offers: pd.Index) -> None:
    """The same doubt as `refuse_descriptions`, for a user's own DataFrame. Offers may well be called x and y."""
    names = [name for name in offers if isinstance(name, str) and len(name) > 1 and _describes(name_key(name))]
    if names:
        warn(
            f"Each column of the utilities is an alternative, so the offers include {quote_some(names)}, which seems "
            f"to describe the customers. Leave such columns out, and give any demand as {argument('demand')}."
        )


def doubt_buying_nothing(offers: pd.Index) -> None:
    if names := [name for name in offers if isinstance(name, str) and _NOTHING.fullmatch(name_key(name))]:
        warn(
            f"Our offers include {quote_some(names)}, so the decision may close it, and counts its customers as ours. "
            f"If it stands for buying nothing, name it in {argument('rivals')}."
        )


def refuse_descriptions(source: str, alternatives: pd.Index, named: Collection[str]) -> None:
    """Every further column of a wide table is an alternative. Those that are `named` elsewhere as one are meant so."""
    for name in alternatives:
        if _describes(name_key(name)) and name not in named:
            raise InputError(
                f"{source}: each further column of a wide table is an alternative, but {quote(name)} seems to describe "
                f"the customers. Leave it out with {argument('ignore', name)}, or if it holds their demand, pass "
                f"{argument('demand', name)}. An alternative of that name must be in {argument('rivals')} or "
                f"{argument('offers')}."
            )


def refuse_utilities_as_labels(table: Table, first: str, named: Collection[str]) -> None:
    """Customers often have no labels, and the first alternative would then be lost as such."""
    if first == table.row_names or _OF_LABELS.fullmatch(first.casefold()):
        return
    if first in named or all(cell in MISSING or looks_numeric(cell) for cell in table.text(first)[:1000]):
        raise InputError(
            f"{table.source} starts with the column {first!r}, which could hold utilities or the customers' labels. "
            f"If these are labels, pass {argument('customer', first)}, and otherwise add a column 'customer'."
        )


def doubt_counts(source: str, V: pd.DataFrame, named: Collection[str]) -> None:
    """Warn of the alternative of a wide table that looks like the demand under another name."""
    values = V.to_numpy()
    sizes = np.nan_to_num(np.abs(values)).mean(axis=0)
    k = int(sizes.argmax())
    others = np.delete(sizes, k).max(initial=0)
    is_count = len(values) > 1 and (values[:, k] >= 0).all() and (values[:, k] % 1 == 0).all()
    if is_count and others and sizes[k] > _TIMES_LARGER * max(others, 1) and V.columns[k] not in named:
        warn(
            f"{source}: column {quote(V.columns[k])} is read as an alternative, but its whole numbers dwarf the other "
            f"utilities. If it holds the demand, pass {argument('demand', V.columns[k])}."
        )


def read_demand(rows: DcpTable, column: str) -> pd.Series:
    demand = rows.attribute(column)
    if (k := first_true(demand.to_numpy() < 0)) is not None:
        row = int(np.argmax(rows.row_labels == demand.index[k]))
        raise InputError(
            f"{rows.table.where(row)}: customer {quote(demand.index[k])} has {column} {demand.iloc[k]:g}. "
            "Give 0 or more."
        )
    return demand


def require_listed(source: str, listed: pd.Index, offers: Sequence[str]) -> None:
    """An alternative that the table of offers lacks may as well be a forgotten rival."""
    if missing := [label for label in offers if label not in listed]:
        raise InputError(
            f"{source} has no row for {quote_some(missing)}. Add one if it is an offer of ours, or else name it in "
            f"{argument('rivals')}."
        )
