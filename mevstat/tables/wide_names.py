"""Which columns of a wide table hold an attribute, such as time_car, tt1, TimePT or TRAIN_TT."""

import re
from collections.abc import Hashable, Mapping

from mevstat.tables.labels import label_text, name_key

_JOINERS = "_."
_NUMBERED = re.compile(r"(\D*)(\d+)")

# For each alternative that has any, by its position, the columns that could hold an attribute.
Found = dict[int, list[Hashable]]


class WideNames:
    """A column's name is a stem, and before or after it a tag: an alternative's label, its code or its number."""

    def __init__(self, names: list[Hashable], codes: Mapping[str, Hashable]) -> None:
        self._names = names
        labels = [label_text(label) for label in codes.values()]
        self._taggings = [labels, list(codes)]
        numbered = [_NUMBERED.fullmatch(code) for code in codes]
        if all(numbered) and len({match[1] for match in numbered if match}) == 1:  # such as choice1 and choice2
            numbers = [match[2] for match in numbered if match]
            self._taggings += [numbers, [f"alt{number}" for number in numbers]]
        # The stems of the names in which "_" or "." sets off a label. No other spelling is preferred to these.
        self.marked: dict[str, Found] = {}
        self._owner: dict[Hashable, int] = {}
        self._by_key: dict[str, list[Hashable]] = {}
        # The longest label wins, so that time_e_bus is not the "time_e" of "bus".
        longest_first = sorted(range(len(labels)), key=lambda at: -len(labels[at]))
        for name in names:
            self._by_key.setdefault(name_key(str(name)), []).append(name)
            for at in longest_first:
                if stem := _strip_part(str(name), labels[at]):
                    self.marked.setdefault(stem, {}).setdefault(at, []).append(name)
                    self._owner[name] = at
                    break

    def find(self, stem: str) -> Found:
        """The columns of an attribute, by the one kind of tag that finds the most alternatives."""
        by_label = self._tagged(stem, self._taggings[0], True) | self.marked.get(stem, {})
        return max([by_label, *(self._tagged(stem, tags, False) for tags in self._taggings[1:])], key=len)

    def other_tags(self, stem: str) -> set[str]:
        """The tags of no known alternative that go with a stem, in the style of those that do."""
        if stem in self.marked:
            known = {tag for tags in self._taggings[:2] for tag in tags}
            return marked_tags(self._names, stem) - known
        known, start = {name_key(tag) for tags in self._taggings for tag in tags}, name_key(stem)
        ours = [name_key(str(name)) for names in self.find(stem).values() for name in names]
        before = all(key.startswith(start) for key in ours)
        strip = str.removeprefix if before else str.removesuffix
        tags = {tag for key in self._by_key if (tag := strip(key, start)) not in (key, "")} - known
        return {tag for tag in tags if tag.isdecimal() == all(strip(key, start).isdecimal() for key in ours)}

    def _tagged(self, stem: str, tags: list[str], are_labels: bool) -> Found:
        found: Found = {}
        for at, tag in enumerate(tags):
            exact = [text for mark in ("", *_JOINERS) for text in (stem + mark + tag, tag + mark + stem)]
            names = [name for key in dict.fromkeys(map(name_key, exact)) for name in self._by_key.get(key, [])]
            names = [name for name in names if not are_labels or self._owner.get(name, at) == at]
            if names:
                found[at] = [name for name in names if name in exact] or names
        return found


def marked_tags(names: list[Hashable], stem: str) -> set[str]:
    """What "_" or "." joins to a stem, in any of the names."""
    return {rest for name in names if (rest := _strip_part(str(name), stem))}


def number_tags(names: list[Hashable], stem: str) -> set[str]:
    """The numbers that follow a stem directly, in any of the names."""
    return {found[1] for name in names if (found := re.fullmatch(rf"{re.escape(stem)}(\d+)", str(name)))}


def _strip_part(name: str, part: str) -> str | None:
    """`name` without `part` at its start or end: "time_car" without "car" is "time". None if it is at neither."""
    for mark in _JOINERS:
        if name.endswith(mark + part):
            return name[: -len(part) - 1]
        if name.startswith(part + mark):
            return name[len(part) + 1 :]
    return None
