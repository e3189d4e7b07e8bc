"""A linear limit as the user declares it."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, first_true_cell
from mevstat._core.checks import finite_number
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.mev.labels import Labelled, aligned, as_series, as_typed, locate

# Labels, which count 1 each, or coefficients by label. A table has them by DCP and alternative.
Terms: TypeAlias = Iterable[Hashable] | Mapping[Any, float] | pd.Series | pd.DataFrame


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Limit:
    """A named limit on a weighted sum: at_least ≤ Σ_k coefficient_k · amount_k ≤ at_most.

    In `limits=` the terms are sites, items or offers, whose amount is 1 if they are chosen and otherwise 0.
    In `capacities=` they are alternatives, whose amount is how often they are picked.

    Parameters
    ----------
    name : str
        What results and messages call the limit.
    terms : list, dict, Series or DataFrame
        Labels, which count 1 each, or a coefficient for each label. A label that is left out counts 0.
        A capacity may also take a table like the utilities, with the use by each DCP and alternative.
    at_least, at_most : float, optional
        The ends of the allowed range. Give one or both.
    exactly : float, optional
        Both ends at once.

    Attributes
    ----------
    name : str
        The name of the limit.
    terms : Series or DataFrame
        The coefficients.
    at_least, at_most : float
        The ends of the range, which are infinite where there is none.

    Examples
    --------
    >>> import mevstat as ms
    >>> ms.Limit("north", ["Lille", "Metz"], at_least=1)
    Limit('north', ['Lille', 'Metz'], at_least=1)
    >>> ms.Limit("Metz needs Lyon", {"Metz": 1, "Lyon": -1}, at_most=0)
    Limit('Metz needs Lyon', {'Metz': 1, 'Lyon': -1}, at_most=0)
    """

    name: str
    terms: pd.Series | pd.DataFrame
    at_least: float
    at_most: float

    def __init__(
        self,
        name: str,
        terms: Terms,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        exactly: float | None = None,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise InputError(f"A limit is named {quote(name)}. Name it with text: Limit('budget', ...).")
        if exactly is not None:
            if at_least is not None or at_most is not None:
                raise InputError(f"Limit {name!r} has exactly= as well as a range. Give one or the other.")
            at_least = at_most = _end(exactly, math.nan, f"exactly of limit {name!r}")
        if at_least is None and at_most is None:
            raise InputError(f"Limit {name!r} limits nothing. Give it at_least, at_most or both.")
        least = _end(at_least, -math.inf, f"at_least of limit {name!r}")
        most = _end(at_most, math.inf, f"at_most of limit {name!r}")
        if least > most:
            raise InputError(f"Limit {name!r} asks for at least {least:.15g} but at most {most:.15g}. Change one end.")
        vars(self).update(name=name, terms=_coefficients(name, terms), at_least=least, at_most=most)

    def __repr__(self) -> str:
        terms = self.terms
        if isinstance(terms, pd.DataFrame) or len(terms) > 8:
            shown = f"<{terms.size:,} terms>"
        elif (terms == 1).all():
            shown = f"[{quote_some(terms.index, 8)}]"
        else:
            shown = "{" + ", ".join(f"{quote(label)}: {value:.15g}" for label, value in terms.items()) + "}"
        ends = {"at_least": self.at_least, "at_most": self.at_most}
        given = "".join(f", {end}={value:.15g}" for end, value in ends.items() if math.isfinite(value))
        return f"Limit({self.name!r}, {shown}{given})"

    def by_label(self, labels: pd.Index, noun: str) -> Floats:
        """Internal: the coefficient of each of `labels`, which must include all the terms."""
        if isinstance(self.terms, pd.DataFrame):
            raise InputError(f"Limit {self.name!r} has a table as its terms. Give it one number for each {noun}.")
        coefficients = np.zeros(len(labels))
        coefficients[locate(self.terms.index, labels, noun, f"Limit {self.name!r}")] = self.terms.to_numpy()
        return coefficients

    def by_cell(self, dcps: pd.Index, alternatives: pd.Index, noun: str = "DCP") -> Floats:
        """Internal: the coefficients by DCP and alternative, perhaps as a read-only view. A table's gaps stay NaN."""
        terms, source = self.terms, f"Limit {self.name!r}"
        if isinstance(terms, pd.Series) and terms.index.nlevels == 2 > alternatives.nlevels:
            terms = terms.unstack(fill_value=0.0)
        if isinstance(terms, pd.Series):
            return np.broadcast_to(self.by_label(alternatives, "alternative"), (len(dcps), len(alternatives)))
        rows, columns = (
            locate(terms.index, dcps, noun, source),
            locate(terms.columns, alternatives, "alternative", source),
        )
        table = np.zeros((len(dcps), len(alternatives)))
        table[np.ix_(rows, columns)] = terms.to_numpy()
        return table


def listed_limits(limits: Limit | Iterable[Limit] | None, keyword: str = "limits") -> list[Limit]:
    """The argument `keyword` as a list of limits with distinct names."""
    listed = [] if limits is None else list(limits) if isinstance(limits, Iterable) else [limits]
    names = set()
    for limit in listed:
        if not isinstance(limit, Limit):
            raise InputError(f"{argument(keyword)} holds {quote(limit)}. Give a list of Limit(name, terms, ...).")
        if limit.name in names:
            raise InputError(f"Two limits are named {limit.name!r}. Give each its own name.")
        names.add(limit.name)
    return listed


def _end(value: Any, unlimited: float, what: str) -> float:
    if value is None or (isinstance(value, float) and value == unlimited):
        return unlimited
    finite_number(value, what)
    return float(as_typed(np.asarray(value)))


def _coefficients(name: str, terms: Any) -> pd.Series | pd.DataFrame:
    if isinstance(terms, pd.DataFrame):
        table = Labelled.read(terms, f"use of limit {name!r}")
        if (cell := first_true_cell(np.isinf(table.values))) is not None:
            raise InputError(f"Limit {name!r} is infinite for {table.cell(cell[0], cell[1])}. Give a finite number.")
        return pd.DataFrame(table.values, terms.index, terms.columns, copy=True)
    series = as_series(terms)
    if series is None:
        if isinstance(terms, str | bytes) or not isinstance(terms, Iterable):
            raise InputError(
                f"Limit {name!r} has the terms {quote(terms)}. Give a list of labels, or a dict of coefficients."
            )
        labels = sorted(terms, key=repr) if isinstance(terms, set | frozenset) else list(terms)
        if not all(isinstance(label, Hashable) and not isinstance(label, bool | np.bool_) for label in labels):
            raise InputError(f"The terms of limit {name!r} are no labels. Give labels, or a dict or Series by label.")
        series = pd.Series(1.0, pd.Index(labels))
    if not len(series):
        raise InputError(f"Limit {name!r} has no terms. Give it at least one, or leave it out.")
    if not series.index.is_unique:
        repeated = quote(series.index[series.index.duplicated()][0])
        raise InputError(f"Limit {name!r} names {repeated} twice. Name each once, with coefficients in a dict.")
    return pd.Series(
        aligned(series, series.index, "label", f"The coefficient of limit {name!r}"), series.index, copy=True
    )
