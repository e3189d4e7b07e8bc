"""What a user can say about a table where the file itself is ambiguous."""

from dataclasses import dataclass

from mevstat._core.checks import whole_number
from mevstat.errors import InputError, argument, quote

_MARK_BY_NAME = {
    "comma": ",",
    "point": ".",
    "dot": ".",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "pipe": "|",
    "apostrophe": "'",
    "none": "",
}


@dataclass(frozen=True)
class TableOptions:
    """None means "detect it". A mark is a character or its name, such as ";" or "semicolon"."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    header_row: int | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name in ("separator", "decimal", "thousands"):
            mark = getattr(self, name)
            object.__setattr__(self, name, _MARK_BY_NAME.get(str(mark).lower(), mark) if mark is not None else None)
        if self.separator is not None and not _can_separate(self.separator):
            raise InputError(
                f"{argument('separator')} cannot be {quote(self.separator)}. "
                "Give comma, semicolon, tab, space or one punctuation mark."
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{argument('decimal')} cannot be {quote(self.decimal)}. Give point or comma.")
        if self.thousands not in (None, "", ".", ",", " ", "'"):
            raise InputError(
                f"{argument('thousands')} cannot be {quote(self.thousands)}. "
                "Give comma, point, space, apostrophe or none."
            )
        if self.decimal is not None and self.decimal == self.thousands:
            raise InputError(
                f"{argument('decimal')} and {argument('thousands')} are both {quote(self.decimal)}. Make them differ."
            )
        if self.decimal is None and self.thousands in (".", ","):
            object.__setattr__(self, "decimal", "," if self.thousands == "." else ".")
        if self.header_row is not None:
            object.__setattr__(self, "header_row", whole_number(self.header_row, argument("header_row"), least=1))
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"{argument('encoding', self.encoding)} is unknown. Give one such as utf-8, utf-16 or cp1252."
                ) from None


def _can_separate(mark: object) -> bool:
    return (
        isinstance(mark, str) and len(mark) == 1 and mark.isascii() and not mark.isalnum()
    ) and mark not in '"\r\n\0'
