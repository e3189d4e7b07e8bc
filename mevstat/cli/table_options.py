"""The flags that say how to read a table, the same in every command.

def command(..., encoding: Encoding = None, separator: Separator = None, decimal: Decimal = None,
            thousands: Thousands = None, header_row: HeaderRow = None, sheet: Sheet = None):
    options = table_options(encoding, separator, decimal, thousands, header_row, sheet)
"""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from mevstat.tables.read.options import TableOptions

Encoding = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="The table's encoding, such as cp1250. [detected]"),
]
Separator = Annotated[
    str | None,
    typer.Option("--separator", metavar="MARK", help="Between cells: comma, semicolon, tab, space, ... [detected]"),
]
Decimal = Annotated[
    str | None, typer.Option("--decimal", metavar="MARK", help="The decimal mark: point or comma. [detected]")
]
Thousands = Annotated[
    str | None,
    typer.Option(
        "--thousands", metavar="MARK", help="Groups digits: comma, point, space, apostrophe, none. [detected]"
    ),
]
HeaderRow = Annotated[
    int | None,
    typer.Option("--header-row", metavar="N", help="The row with the column names, from 1. [detected]"),
]
Sheet = Annotated[
    str | None,
    typer.Option("--sheet", "--object", metavar="NAME", help="The sheet of a workbook, or the object of an R file."),
]


def table_options(
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
) -> "TableOptions":
    from mevstat.tables.read.options import TableOptions

    return TableOptions(encoding, separator, decimal, thousands, header_row, sheet)
