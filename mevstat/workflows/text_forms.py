"""The short texts that stand for nests, parameters and labels. Each reader also takes the Python value itself."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from mevstat.errors import InputError, argument

if TYPE_CHECKING:
    from mevstat.mev.nest import Nest

# A nest is NAME=MEMBER[:ALPHA],...[@BETA]. A backslash makes the next character part of the label.
_CHARACTER = r"(?:\\.|[^\\{}])"
_NEST = re.compile(rf"({_CHARACTER.format('=')}+)=({_CHARACTER.format('@')}+)(?:@(.*))?", re.DOTALL)
_MEMBER = re.compile(rf"({_CHARACTER.format(',:')}+)(?::([^,]*))?(?:,(?!$)|$)", re.DOTALL)
_FORM = "Write it as road=truck,van@2, or with weights as road=truck,combi:0.4@2"

_Declared = dict[str, tuple[list[tuple[str, float]], float | None]]


def read_nests(given: Any, alternatives: Iterable[Hashable] = ()) -> list["Nest"]:
    """The top-level nests. A member names an alternative where there is one, and otherwise a nest."""
    from mevstat.mev.nest import MAX_DEPTH, Nest
    from mevstat.tables.labels import label_text

    labels = {label_text(label): label for label in alternatives}

    def relabelled(member: Any) -> Any:
        """A table's labels are text, so the member 7 of a nest made in Python is its alternative "7"."""
        if not isinstance(member, Nest):
            return labels.get(label_text(member), member)
        return Nest(member.name, dict(zip(map(relabelled, member.members), member.alphas, strict=True)), member.beta)

    if (texts := _texts(given)) is None:
        return [relabelled(nest) for nest in (given if isinstance(given, Iterable) else [given])]
    declared = _declarations(texts)
    inner: set[str] = set()

    def build(name: str, above: tuple[str, ...]) -> Nest:
        if name in above or len(above) > MAX_DEPTH:
            raise InputError(
                f"{argument('nests')} {name} holds itself, or is too deep, by way of {above[-1]}. Untangle them."
            )
        members, beta = declared[name]
        weights: dict[Hashable, float] = {}
        for member, alpha in members:
            if member in declared and member not in labels and member != name:
                inner.add(member)
                weights[build(member, (*above, name))] = alpha
            else:
                weights[labels.get(member, member)] = alpha
        return Nest(name, weights, beta)

    nests = [build(name, ()) for name in declared]
    return [nest for nest in nests if nest.name not in inner]


def nest_texts(nests: Iterable["Nest"]) -> list[str]:
    """The texts that `read_nests` turns into these nests, without their weights and degrees."""
    from mevstat.mev.nest import Nest, walk

    def name(member: Hashable) -> str:
        return re.sub(r"[\\,:=@]", r"\\\g<0>", member.name if isinstance(member, Nest) else str(member))

    return [f"{nest.name}={','.join(map(name, nest.members))}" for nest, _ in walk(tuple(nests))]


def read_shared(given: Any) -> Any:
    """Nests with one parameter, each group as NAME=NEST,NEST."""
    if (texts := _texts(given)) is None:
        return given
    pairs = _assignments("shared", texts, "both=road,rail", at_last=False)
    return {name: [nest.strip() for nest in nests.split(",")] for name, nests in pairs.items()}


def read_laws(given: Any) -> Any:
    """Random coefficients, each as TERM=LAW."""
    return given if (texts := _texts(given)) is None else _assignments("random", texts, "time=normal")


def read_names(given: Any) -> Any:
    """The estimates of another program, each as PARAMETER=ESTIMATE."""
    return given if (texts := _texts(given)) is None else _assignments("names", texts, "time=b_time")


def read_components(given: Any) -> Any:
    """Error components, each as NAME=A,B."""
    if (texts := _texts(given)) is None:
        return given
    pairs = _assignments("components", texts, "road=truck,van", at_last=False)
    return {name: [member.strip() for member in members.split(",")] for name, members in pairs.items()}


def read_fixed(given: Any, example: str, keyword: str = "fixed") -> Any:
    """Parameters to hold, each as NAME=VALUE."""
    if (texts := _texts(given)) is None:
        return given
    fixed = {}
    for name, text in _assignments(keyword, texts, example).items():
        try:
            fixed[name] = float(text)
        except ValueError:
            raise InputError(f"{argument(keyword)} {name}: {text!r} is not a number. Write it as {example}.") from None
    return fixed


def read_bounds(given: Any) -> Any:
    """Bounds of parameters, each as NAME=LOW:HIGH, where an empty end is open."""
    if (texts := _texts(given)) is None:
        return given
    bounds, example = {}, "time=-2:0, or time=:0 for an open end"
    for name, text in _assignments("bounds", texts, example).items():
        try:
            lower, upper = (float(end) if end.strip() else None for end in text.split(":"))
        except ValueError:
            raise InputError(f"{argument('bounds')} {name}: {text!r} cannot be read. Write it as {example}.") from None
        bounds[name] = lower, upper
    return bounds


def read_codes(given: Any) -> Any:
    """The alternatives of a wide table, as car,bus or as 1=car,2=bus."""
    if not isinstance(given, str):
        return given
    pairs = [item if "=" in item else f"{item}={item}" for item in given.split(",")]
    return _assignments("alternatives", pairs, "car,bus or 1=car,2=bus")


def read_varying(given: Any) -> Any:
    """The columns of a wide table, each attribute as NAME=ALTERNATIVE:COLUMN,... A number stands for itself."""
    if (texts := _texts(given)) is None:
        return given
    example, varying = "time=bus:Ride,walk:0", {}
    for name, text in _assignments("varying", texts, example, at_last=False).items():
        found = list(_MEMBER.finditer(text))
        cells = {_label(member[1]): _name_or_number(_label(member[2] or "")) for member in found}
        if "".join(member[0] for member in found) != text or "" in cells.values() or len(cells) < len(found):
            raise InputError(
                f"{argument('varying')} {name}={text} cannot be read. Write it as {example}, each alternative once."
            )
        varying[name] = cells
    return varying or None


def read_labels(given: Any, keyword: str) -> Any:
    """A count, or labels between commas."""
    if not isinstance(given, str):
        return given
    if given.isdecimal():
        return int(given)
    labels = [label.strip() for label in given.split(",")]
    if "" in labels:
        raise InputError(f"{argument(keyword)} {given!r} has an empty label. Write it as truck,van,rail.")
    return labels


def _texts(given: Any) -> Sequence[str] | None:
    """The texts that were given, or None for a value of another kind, which the library checks."""
    if given is None:
        return []
    return given if isinstance(given, list | tuple) and all(isinstance(item, str) for item in given) else None


def _assignments(keyword: str, texts: Sequence[str], example: str, at_last: bool = True) -> dict[str, str]:
    """Split each text at its last "=", or at its first where the value may hold one."""
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in (text.rpartition if at_last else text.partition)("="))
        if not name or not value:
            raise InputError(f"{argument(keyword)} {text!r} cannot be read. Write it as {example}.")
        if name in pairs:
            raise InputError(f"{argument(keyword)} {name} is given twice. Give it once.")
        pairs[name] = value
    return pairs


def _declarations(texts: Sequence[str]) -> _Declared:
    declared: _Declared = {}
    for text in texts:
        parts = _NEST.fullmatch(text)
        found = list(_MEMBER.finditer(parts[2])) if parts else []
        if not parts or "".join(member[0] for member in found) != parts[2]:
            raise InputError(f"{argument('nests')} {text!r} cannot be read. {_FORM}.")
        name = _label(parts[1])
        members = [(_label(m[1]), 1.0 if m[2] is None else _number(m[2], text)) for m in found]
        if name in declared:
            raise InputError(f"{argument('nests')} {name} is given twice. Give each nest its own name.")
        if len(dict(members)) < len(members):
            raise InputError(f"{argument('nests')} {text!r} lists a member twice. List each member once.")
        declared[name] = members, None if parts[3] is None else _number(parts[3], text)
    return declared


def _label(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text.strip())


def _name_or_number(text: str) -> str | float:
    return float(text) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text) else text


def _number(text: str, nest: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"{argument('nests')} {nest!r}: {text!r} is not a number. {_FORM}. Put \\ before a , : = or @ in a label."
        ) from None
