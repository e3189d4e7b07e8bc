"""The options that every decision in a market has."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat._core.checks import finite_number
from mevstat.errors import InputError, argument
from mevstat.workflows.options import option

if TYPE_CHECKING:
    from mevstat.tables.read.table import Table
    from mevstat.workflows.types import TableInput

# The label of the rival that `buy_nothing` adds.
NOTHING = "buy nothing"


@dataclass
class MarketOptions:
    rivals: list[str] | None = option("A,B", "markets: the alternatives that are not ours.", aliases=("rival",))
    buy_nothing: float | None = option("U", f"markets: add the rival '{NOTHING}', with this utility for everybody.")
    customer: str | None = option("COLUMN", "markets: the customers' labels. [customer, or the first column]")
    demand: "str | float | None" = option("COLUMN|N", "markets: each customer's demand. [demand, or else 1]")
    offers: "TableInput | None" = option(
        "FILE", "markets: a row per offer, with its costs, revenue, requirements and coordinates.", typed=Path
    )
    firmness: int | None = option("N", "markets: solve again for N plausible values of the parameters of {model}.")
    probabilities: Path | None = option("FILE", "markets: write each customer's choice probabilities to this table.")


def number_in(keyword: str, given: Any, table: "Table") -> float | None:
    """The number in an option that takes a column or a number. None if it is not given, or names a column."""
    if given is None:
        return None
    try:
        number = float(given)
    except ValueError:
        return None
    except TypeError:
        raise InputError(f"{argument(keyword)} is a {type(given).__name__}. Give a column or a number.") from None
    if isinstance(given, str) and table.find(given):
        raise InputError(
            f"{argument(keyword, given)} could be a number, or that column of {table.source}. "
            f"Write the number as {number:+g}, or rename the column."
        )
    return finite_number(number, argument(keyword))
