"""How a job declares its options. Each is one dataclass field, from which its keyword, flag and help all follow."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, TypeVar

from mevstat.errors import argument

Options = TypeVar("Options")


@dataclass(frozen=True)
class Option:
    metavar: str
    help: str
    typed: Any
    aliases: tuple[str, ...]
    positional: bool

    def described(self) -> str:
        """The help, with each {keyword} in it spelled for the caller."""
        return re.sub(r"\{(\w+)\}", lambda found: argument(found[1]), self.help)


def option(
    metavar: str,
    help: str,
    default: Any = None,
    *,
    typed: Any = str,
    aliases: tuple[str, ...] = (),
    positional: bool = False,
) -> Any:
    """A field that is an option. It is required if its default is `dataclasses.MISSING`.

    The field's annotation is its type in Python and on the command line. An annotation in quotes names aliases of
    `workflows.types` and holds for Python alone; the command line then takes a value of the type `typed`.
    `aliases` are further spellings of the flag. A `help` that ends in brackets states the default there.
    """
    return field(default=default, metadata={"option": Option(metavar, help, typed, aliases, positional)})


def switch(help: str) -> Any:
    """An option that is off unless it is given."""
    return option("", help, False)


def group(options: type) -> Any:
    """A field that holds another dataclass of options, which the caller gives beside the job's own."""
    return field(default_factory=options, metadata={"group": options})


def declared(options: type) -> Iterator[tuple[Field[Any], Option]]:
    """Every option of a job in order, with those of its groups."""
    for member in fields(options):
        if "group" in member.metadata:
            yield from declared(member.metadata["group"])
        else:
            yield member, member.metadata["option"]


def gathered(options: type[Options], values: Mapping[str, Any]) -> Options:
    """A job from flat values by keyword, each put in its group."""
    members = {}
    for member in fields(options):  # type: ignore[arg-type]
        if "group" in member.metadata:
            members[member.name] = gathered(member.metadata["group"], values)
        elif member.name in values:
            members[member.name] = values[member.name]
    return options(**members)


def changed(options: Any) -> dict[str, Any]:
    """The options of one group that are not at their defaults."""
    values = ((member, getattr(options, member.name)) for member in fields(options))
    return {m.name: value for m, value in values if (value is not None if m.default is None else value != m.default)}


def given_names(options: Any) -> Iterator[str]:
    """The names of the options that are not at their defaults, in all groups."""
    for member in fields(options):
        value = getattr(options, member.name)
        if "group" in member.metadata:
            yield from given_names(value)
        elif value is not None and (member.default is None or member.name == "table" or value != member.default):
            yield member.name
