"""Distributions as plain data, for the files and tensors that record them."""

from collections.abc import Hashable
from typing import Any

from mevstat.errors import InputError
from mevstat.mev.distributions import MEV, CrossNestedLogit, Logit, NestedLogit
from mevstat.mev.mixture import MixedMEV, Mixture
from mevstat.mev.nest import Nest

_KINDS = {"logit": Logit, "nested": NestedLogit, "cross-nested": CrossNestedLogit}


def to_record(mev: MEV | MixedMEV | Mixture) -> dict[str, Any]:
    """A dict that JSON can hold. That of a mixture describes it, but lacks the tables that would rebuild it."""
    if isinstance(mev, Mixture):
        tastes = {"tastes": mev.tastes, "taste_variance": mev.components.taste_variance}
        return to_record(mev.mev) | {"components": len(mev.components), "random_scale": mev.scaled, **tastes}
    if isinstance(mev, MixedMEV):
        return {"kind": "mixture", "distributions": [to_record(one) for one in mev.distributions]}
    kind = next(name for name, family in _KINDS.items() if isinstance(mev, family))
    return {"kind": kind, "beta": mev.beta, "nests": [nest_record(nest) for nest in mev.nests]}


def from_record(record: Any) -> MEV:
    try:
        nests = [nest_from_record(nest) for nest in record["nests"]]
        family = _KINDS[record["kind"]]
        if family is Logit and nests:
            raise InputError("The distribution is a 'logit', yet has nests. Set its kind to 'nested'.")
        return family(nests, record["beta"]) if family is not Logit else Logit(record["beta"])
    except (KeyError, TypeError, RecursionError) as error:
        raise InputError(f"The record of the distribution is damaged ({error!r}). Write it anew.") from None


def label_record(label: Hashable) -> Any:
    """A label as JSON holds it: text and numbers as they are, a tuple as a list, anything else as text."""
    if isinstance(label, tuple):
        return [label_record(part) for part in label]
    plain = label.item() if hasattr(label, "item") else label
    return plain if isinstance(plain, str | int | float) else str(label)


def label_from_record(record: Any) -> Hashable:
    return tuple(label_from_record(part) for part in record) if isinstance(record, list) else record


def nest_record(nest: Nest) -> dict[str, Any]:
    members = [
        {"nest": nest_record(member), "alpha": alpha}
        if isinstance(member, Nest)
        else {"alternative": label_record(member), "alpha": alpha}
        for member, alpha in zip(nest.members, nest.alphas, strict=True)
    ]
    return {"name": nest.name, "beta": nest.beta, "members": members}


def nest_from_record(record: Any) -> Nest:
    labels = [
        nest_from_record(member["nest"]) if "nest" in member else label_from_record(member["alternative"])
        for member in record["members"]
    ]
    Nest(record["name"], labels)  # refuses a repeated member, which the dict below would hide
    alphas = (member["alpha"] for member in record["members"])
    return Nest(record["name"], dict(zip(labels, alphas, strict=True)), record["beta"])
