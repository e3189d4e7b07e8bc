"""The options that location, knapsack and markets share: requirements on what is chosen, and volumes."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, fields
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar

from mevstat._core.checks import finite_number, whole_number
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.workflows.options import changed, option
from mevstat.workflows.problems.kind import Kind
from mevstat.workflows.request import Request

if TYPE_CHECKING:
    import pandas as pd

    from mevstat.programs.solution import Solution
    from mevstat.programs.stages.limit import Limit
    from mevstat.tables.sites import DcpTable
    from mevstat.workflows.types import LimitsInput

_COMPARISON = re.compile(r"(.+?)\s*(<=|>=|==|=|≤|≥)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*", re.DOTALL)
_ENDS = {"<=": ("at_most",), "≤": ("at_most",), ">=": ("at_least",), "≥": ("at_least",)}
_GIVEN = ("must_open", "must_close")
_STUDY_SECONDS = 10.0


@dataclass
class Planned(Kind):
    """A problem that chooses among the rows of its table."""

    max_open: int | None = option("P", "Open at most this many sites. [no limit]")
    min_open: int | None = option("P", "Open at least this many.")
    must_open: list[str] | None = option("SITE", "Must open, as must those marked in a column must_open. Repeat it.")
    must_close: list[str] | None = option("SITE", "Must stay closed, as for a column must_close. Repeat it.")
    budget: float | None = option("B", "The most that the fixed costs may add up to.")
    sum_of: list[str] | None = option("COLUMN<=N", "Limit a column's total over the open sites; also >= and =.")
    count_by: list[str] | None = option("COLUMN<=N", "Limit the count in each group, or in one: 'region=North>=1'.")
    either: list[str] | None = option("A,B", "At most one of these sites opens. Repeat it.")
    needs: list[str] | None = option("A,B", "A opens only if B does, or one of B,C,... Repeat it.")
    limits: "LimitsInput | None" = option("FILE", "Other limits: limit, site, coefficient, at_least, at_most.")
    volume: "str | float | None" = option("COLUMN|N", "The number of independent choices at a site. [1]")

    input_options: ClassVar[tuple[str, ...]] = ("limits",)

    @property
    def planned(self) -> list[str]:
        """The options given, but for the limit on the number, which every location problem can have."""
        return [member.name for member in fields(Planned) if member.name in changed(self) and member.name != "max_open"]

    def plan(self, request: Request, attributes: list[str | None]) -> "Plan":
        """Read the table, whose columns `attributes` have a number for each row. The last holds the fixed costs."""
        return Plan(self, request, attributes)


class Plan:
    """The table by DCP, and what the options and its columns require. `rows` replaces the request's own table."""

    def __init__(
        self, options: Planned, request: Request, attributes: list[str | None], rows: "DcpTable | None" = None
    ) -> None:
        self._options, self._request, self._cost = options, request, attributes[-1]
        self._table = table = request.table if rows is None else rows.table
        ignored = request.columns.ignore or []
        self._marks = {name: table.find(name) for name in _GIVEN}
        self._marks = {name: column for name, column in self._marks.items() if column not in table.matching(ignored)}
        self._sums = [_comparison("sum_of", text, "staff<=120") for text in options.sum_of or ()]
        self._counts = [self._grouped(text) for text in options.count_by or ()]
        self._volume = self._volume_column()
        used = [self._volume, *(table.column(name) for name, _ in self._sums), *(name for name, _, _ in self._counts)]
        apart = [column for column in (*used, *self._marks.values()) if column and column not in attributes]
        if rows is None:
            request.columns.ignore = list(dict.fromkeys([*map(table.column, ignored), *apart])) or None
        self.dcps: DcpTable = rows or request.dcps(options.headers, attributes=attributes)
        self._noun, self._labels = options.headers[0], self.dcps.dcps
        self._stated = False

    def keywords(self) -> dict[str, Any]:
        """The arguments of `facility_location` and of `knapsack`."""
        options = self._options
        counts = {"max_open": options.max_open, "min_open": options.min_open}
        given: dict[str, Any] = {k: whole_number(n, argument(k)) for k, n in counts.items() if n is not None}
        given |= {name: labels for name in _GIVEN if (labels := self._given(name))}
        if limits := [*self._budget(), *self._of_columns(), *self._of_labels(), *self._listed()]:
            given["limits"] = limits
        self._stated = bool(given.keys() - {"max_open"})
        if self._volume:
            given["volume"] = self.dcps.attribute(self._volume)
        elif options.volume is not None:
            given["volume"] = float(options.volume)
        elif "volume" not in options.unused_options:
            layout, notes = self.dcps.layout, self._request.notes
            unread = {*self._table.matching(["volume"])} - {*layout.ignored, *layout.attributes}
            notes += [
                f"If {name!r} counts each {self._noun}'s choices, pass {argument('volume', name)}." for name in unread
            ]
        return given

    def details(self, solution: "Solution", relaxed: "pd.DataFrame | None" = None) -> dict[str, Any]:
        """What the record says of the requirements and the volumes. `relaxed` has their costs, if those are known."""
        from mevstat.programs.analysis.relaxation import usage

        details: dict[str, Any] = {}
        if self._options.volume is not None:
            volume = self.dcps.attribute(self._volume) if self._volume else float(self._options.volume)
            details["choices"] = float((volume * solution.x).sum())
        if relaxed is not None:
            details["requirements"] = relaxed.reset_index().to_dict("records")
        elif self._stated:
            method = self._request.method
            if self._request.knows_distribution:
                self._request.begin("Relaxing each requirement")
                table = solution.relaxations(solver=method.solver, time_limit=method.time_limit or _STUDY_SECONDS)
            else:
                table = usage(solution.form.stage, solution.decision())
            details["requirements"] = table.reset_index().to_dict("records")
        return details

    def _volume_column(self) -> str | None:
        given = self._options.volume
        if given is None or (isinstance(given, str) and (found := self._table.find(given))):
            return None if given is None else found
        try:
            float(given)
        except ValueError:
            return self._table.column(str(given))
        except TypeError:
            raise InputError(f"{argument('volume')} is a {type(given).__name__}. Give a column or a number.") from None
        return None

    def _given(self, keyword: str) -> list[Hashable]:
        column = self._marks.get(keyword)
        marked = list(self._labels[self.dcps.flags(column)]) if column else []
        named = [
            label
            for text in getattr(self._options, keyword) or ()
            for label in named_labels(keyword, text, self._labels, self._noun)
        ]
        return list(dict.fromkeys([*marked, *named]))

    def _budget(self) -> list["Limit"]:
        from mevstat.programs.stages.limit import Limit

        if self._options.budget is None:
            return []
        if not self._cost:
            raise InputError(
                f"{argument('budget')} limits the fixed costs, but there are none. "
                f"To limit another column, use {argument('sum_of', 'COLUMN<=N')}."
            )
        most = finite_number(self._options.budget, argument("budget"))
        return [Limit("budget", self.dcps.attribute(self._cost), at_most=most)]

    def _of_columns(self) -> list["Limit"]:
        from mevstat.programs.stages.limit import Limit

        terms: dict[str, Any] = {}
        ends: dict[str, dict[str, float]] = {}

        def add(name: str, members: Any, end: dict[str, float], replaces: bool = False) -> None:
            terms[name], own = members, ends.setdefault(name, {})
            if not replaces and own.keys() & end.keys():
                raise InputError(f"Limit {name!r} is given twice. Keep one of the two.")
            own.update(end)

        for name, end in self._sums:
            column = self._table.column(name)
            add(f"total {column}", self.dcps.attribute(column), end)
        # A limit on one group takes the place of the same limit on every group.
        seen: set[tuple[str, str | None, str]] = set()
        for column, label, end in sorted(self._counts, key=lambda count: count[1] is not None):
            if seen & (keys := {(column, label, key) for key in end}):
                raise InputError(f"{argument('count_by')} has the same limit twice for {column!r}. Keep one of them.")
            seen |= keys
            for group, members in self._groups(column, label).items():
                add(f"{column} {group}", members, end, replaces=True)
        return [Limit(name, terms[name], **ends[name]) for name in terms]

    def _groups(self, column: str, only: str | None) -> dict[Hashable, "pd.Index"]:
        import pandas as pd

        from mevstat.mev.labels import locate

        labels = self.dcps.groups(column)
        groups = {label: part.index for label, part in labels[labels != ""].groupby(labels[labels != ""], sort=False)}
        if not groups:
            raise InputError(f"{self._table.source}: the column {column!r} is empty. Give it the groups' labels.")
        note = f"The {self._noun}s {quote_some(labels.index[labels == ''])} have no {column}, and count in no group."
        if (labels == "").any() and note not in self._request.notes:
            self._request.notes.append(note)
        if only is None:
            return groups
        locate(pd.Index([only]), pd.Index(list(groups)), column, argument("count_by"))
        return {only: groups[only]}

    def _grouped(self, text: str) -> tuple[str, str | None, dict[str, float]]:
        """The column, the label of one group or None for each, and the limit. Both names may hold an "="."""
        table, (left, end) = self._table, _comparison("count_by", text, "region<=2 or region=North>=1")
        for split in (len(left), *(found.start() for found in re.finditer("=", left))):
            if column := table.find(left[:split].strip()):
                return column, left[split + 1 :].strip() if split < len(left) else None, end
        return table.column(left.partition("=")[0].strip()), None, end

    def _of_labels(self) -> list["Limit"]:
        from mevstat.programs.stages.limit import Limit

        limits = []
        for keyword in ("either", "needs"):
            for text in getattr(self._options, keyword) or ():
                first, *others = sites = named_labels(keyword, text, self._labels, self._noun)
                if not others or len(set(sites)) < len(sites):
                    raise InputError(f"{argument(keyword, text)} needs different {self._noun}s, such as Lyon,Metz.")
                if keyword == "either":
                    limits.append(Limit(" or ".join(map(str, sites)), sites, at_most=1))
                else:
                    name = f"{first} needs {' or '.join(map(str, others))}"
                    limits.append(Limit(name, {first: 1} | dict.fromkeys(others, -1), at_most=0))
        return limits

    def _listed(self) -> list["Limit"]:
        import pandas as pd

        from mevstat.programs.stages.limit import Limit, listed_limits
        from mevstat.tables.labels import label_text
        from mevstat.tables.limits import read_limits

        given = self._options.limits
        if isinstance(given, str | PathLike | pd.DataFrame):
            rows = read_limits(self._request.other_table(given, "limits"), self._noun, self._labels)
            return [Limit(name, terms, at_least=least, at_most=most) for name, terms, least, most in rows]
        # A table's labels are text, so site 7 of a limit made in Python is site "7".
        return [
            Limit(limit.name, limit.terms.rename(index=label_text), at_least=limit.at_least, at_most=limit.at_most)
            for limit in listed_limits(given)
        ]


def named_labels(keyword: str, given: Any, known: "pd.Index", noun: str) -> list[Hashable]:
    """The labels in a text, between commas. A label may hold commas itself, if it can be read in only one way."""
    import pandas as pd

    from mevstat.mev.labels import locate
    from mevstat.tables.labels import label_text

    if isinstance(given, list | tuple):
        readings = [[label_text(label) for label in given]]
    else:
        text = label_text(given)
        readings = [[text]] if keyword not in ("either", "needs") and text in known else _readings(text, known)
    if len(readings) > 1:
        raise InputError(
            f"{argument(keyword, given)} could mean {quote_some(readings[0])} or {quote_some(readings[1])}. "
            "Put a backslash before each comma that is part of a label."
        )
    labels: list[Any] = readings[0]
    locate(pd.Index(list(dict.fromkeys(labels))), known, noun, argument(keyword))
    return labels


def _readings(text: str, known: "pd.Index") -> list[list[str]]:
    """Up to two ways to cut the text into known labels. If there is none, it is cut at every comma."""
    parts = [part.replace("\\,", ",") for part in re.split(r"(?<!\\),", text)]
    ways: list[list[list[str]]] = [[[]]]
    for stop in range(1, len(parts) + 1):
        labels = ((start, ",".join(parts[start:stop]).strip()) for start in range(max(stop - 8, 0), stop))
        ways.append([[*way, label] for start, label in labels if label in known for way in ways[start]][:2])
    return ways[-1] or [[part.strip() for part in parts]]


def _comparison(keyword: str, text: Any, example: str) -> tuple[str, dict[str, float]]:
    found = _COMPARISON.fullmatch(text) if isinstance(text, str) else None
    if found is None:
        raise InputError(
            f"{argument(keyword)} {quote(text)} cannot be read. Write it as {example}, with <=, >= or = and a plain "
            "number. In a shell, put it in quotes."
        )
    return found[1].strip(), dict.fromkeys(_ENDS.get(found[2], ("at_least", "at_most")), float(found[3]))
