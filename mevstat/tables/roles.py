"""The roles that a column or a dimension can have, and the names under which each is recognised."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass

from mevstat.errors import InputError, argument, quote_some
from mevstat.tables.labels import name_key
from mevstat.tables.sources import Source


@dataclass(frozen=True)
class Role:
    """A column is looked for under `names`, and only if none is found, under `aliases` and in other spellings.

    `keyword` is the argument with which a caller names the column.
    """

    keyword: str
    names: tuple[str, ...]
    aliases: tuple[str, ...] = ()

    def matches(self, name: Hashable) -> bool:
        """Whether this is one of the role's names or aliases, in any case and spacing."""
        return isinstance(name, str) and name_key(name) in map(str.casefold, self.names + self.aliases)

    def find(self, source: Source, taken: Collection[Hashable] = (), nameable: bool = True) -> Hashable | None:
        """The one column in this role that is not `taken`. `nameable` says whether the caller has the keyword."""
        found = [name for name in source.matching(self.names) if name not in taken]
        found = found or [name for name in dict.fromkeys(source.names()) if name not in taken and self.matches(name)]
        if len(found) > 1:
            remedy = f"Name one with {argument(self.keyword)}." if nameable else "Rename or remove all but one."
            raise InputError(f"{source.prefix()}Each of {quote_some(found)} could hold the {self.keyword}. {remedy}")
        return found[0] if found else None


SCENARIO = Role("scenario", ("scenario",), ("scenarios", "draw", "draws"))
DCP = Role("dcp", ("dcp", "site"), ("dcps", "sites"))
ALTERNATIVE = Role("alternative", ("alternative",), ("alt", "alternatives"))
# The dimensions of a scenario tensor, in their standard order.
DIMENSIONS = {role.keyword: role for role in (SCENARIO, DCP, ALTERNATIVE)}
# The two columns that together name a DCP that is an arc.
ARC_ENDS = (Role("dcp", ("from",)), Role("dcp", ("to",)))
# In a table of choices "alt" comes first, as it does in mlogit.
CHOICE_ALTERNATIVE = Role("alternative", ("alt",), ("alternative", "alternatives"))
PROBABILITY = Role("probability", ("probability",))

# Scenarios and observations take the same names, but differ in which they prefer when a table has several.
_THETA = ("theta", "oscillation", "value")
_REALISED = ("realised", "realized", "utility")
_R_TABLE = ("Freq",)  # what R's as.data.frame.table calls the values
OSCILLATION = Role("value", _THETA + _R_TABLE, _REALISED)
OBSERVATION = Role("value", _THETA + _REALISED, _R_TABLE)
BEST = Role("value", ("best", "value", "maximum"))


def require_one_role_each(source: Source, used: Sequence[Hashable | None]) -> None:
    for column in used:
        if column is not None and used.count(column) > 1:
            raise InputError(f"{source.prefix()}The column {column!r} is given two roles. Name a column for each.")
