"""Models made from another: with a constant for every alternative, or with a new alternative."""

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from mevstat._core.arrays import Floats
from mevstat._core.checks import finite_number
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.specification import Specification, fixed_values, require_known
from mevstat.calibration.core.types import ValuesByParameter
from mevstat.calibration.forecast.base import PredictingModel
from mevstat.calibration.forecast.money import Terms
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.formula.parser import parse_formula
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.mev.nest import Nest
from mevstat.tables.labels import label_text

_NO_INTERCEPT = re.compile(r"(?<=[~|+])(\s*)0(?=\s*(?:[+|]|$))|\s*-\s*1(?=\s*(?:[+|]|$))")


def remade(
    model: PredictingModel, specification: Specification, estimate: Floats, covariance: Floats, note: str | None = None
) -> PredictingModel:
    """A model without data. It keeps the fit's table to predict for, and its log-likelihood as a record."""
    made = model.model_class(
        specification,
        estimate,
        covariance,
        cov_type=model.cov_type,
        llf=model.llf,
        nobs=model.nobs,
        converged=model.converged,
        warnings=(*model.warnings, *([note] if note else [])),
    )
    made.own_layout, made.own_data = model.own_layout, model.own_data
    return made


def carried_over(
    model: PredictingModel,
    specification: Specification,
    stated: Mapping[str, float],
    copied: Mapping[str, str],
    note: str | None = None,
) -> PredictingModel:
    """The model under a wider specification. A new parameter is `stated` and so certain, or `copied` from an old."""
    old, position = model.all_values(), {name: at for at, name in enumerate(model.specification.names)}
    origins = [copied.get(name, name) for name in specification.names]
    estimate = np.array([stated[name] if name in stated else old[name] for name in origins])
    rows = np.array([-1 if name in stated else position.get(name, -1) for name in origins], dtype=np.intp)
    return remade(model, specification, estimate, np.pad(model.covariance, (0, 1))[np.ix_(rows, rows)], note)


def constant_parameters(model: PredictingModel, label: str) -> list[str]:
    names = model.parameters_of(f"asc[{label}]")
    if not names:
        raise InputError(f"The constant of {quote(label)} cannot be shifted. Give it a normal distribution, or none.")
    return names


def with_free_constants(model: PredictingModel) -> PredictingModel:
    """The same model, in which every constant is a parameter. One that was absent or fixed has no variance."""
    utility = _with_constants(model.linear_utility)
    specification = model.respecified(utility, model.specification.nesting)
    names = {name for label in _others(utility) for name in constant_parameters(model, label)}
    specification = replace(
        specification,
        fixed={name: value for name, value in specification.fixed.items() if name not in names},
        bounds={name: ends for name, ends in specification.bounds.items() if name not in names},
    )
    return carried_over(model, specification, dict.fromkeys(names - model.all_values().keys(), 0.0), {})


def with_alternative(
    model: PredictingModel,
    label: Hashable,
    constant: float,
    like: Hashable | None,
    nest: str | bool | None,
    coefficients: ValuesByParameter | None,
) -> PredictingModel:
    old, constant = model.linear_utility, finite_number(constant, "The constant")
    if not isinstance(label, Hashable) or label is None:
        raise InputError(f"The new alternative is {label!r}. Give its label.")
    if (text := label_text(label)) in old.alternatives:
        raise InputError(f"The model already has the alternative {quote(label)}. Give the new one another label.")
    if like is not None and label_text(like) not in old.alternatives:
        raise InputError(f"{argument('like', like)} is not among the alternatives {quote_some(old.alternatives)}.")
    codes = old.columns.wide
    if codes is not None and text in codes:
        raise InputError(f"{quote(label)} is the code of {quote(codes[text])}. Give the new alternative another label.")
    columns = replace(old.columns, wide=codes and {**codes, text: label}, added=(*old.columns.added, text))
    utility = replace(_with_constants(old), alternatives=[*old.alternatives, text], columns=columns)
    specification = model.respecified(utility, _nesting_with(model, label, like, nest))
    if like is not None:
        specification = model.sharing_components(specification, text, label_text(like))
    new = [name for name in utility.coefficients if name not in old.coefficients]
    own = [name for name in new if Terms(utility).coefficients[name].factors]
    given = fixed_values(coefficients)
    require_known(given, own, f"{argument('coefficients')} has")
    values = dict.fromkeys(set(new) - set(own), 0.0) | given | {f"asc[{text}]": constant}
    copied: dict[str, str] = {}
    for name in (name for name in own if name not in given):
        if like is None:
            raise InputError(
                f"The new alternative needs the coefficients {quote_some(name for name in own if name not in given)}. "
                f"Copy another's with {argument('like')}, or state them with {argument('coefficients')}."
            )
        origin = f"{name.removesuffix(f'[{text}]')}[{label_text(like)}]"
        if origin in old.coefficients:
            copied |= zip(model.parameters_of(name), model.parameters_of(origin), strict=True)
        else:  # the reference has none
            values[name] = 0.0
    stated = {parameter: value for name, value in values.items() for parameter in model.parameters_of(name)}
    known = model.all_values()
    stated |= {name: known[origin] for name, origin in copied.items() if origin not in model.specification.names}
    specification = replace(specification, fixed={**specification.fixed, **stated})
    if unknown := [name for name in specification.names if name not in known and name not in copied]:
        raise InputError(
            f"With {quote(label)} the model would need {quote_some(unknown)}, which the fit did not estimate. "
            "Choose another nest or another alternative to copy."
        )
    note = (
        f"The alternative {quote(label)} was added after the fit, with the constant {constant:g}. Intervals take that "
        "constant as certain, and the log-likelihood is that of the fit."
    )
    return carried_over(model, specification, {}, copied, note)


def _others(utility: LinearUtility) -> list[str]:
    return [label for label in utility.alternatives if label != utility.reference]


def _with_constants(utility: LinearUtility) -> LinearUtility:
    formula = utility.formula
    if utility.columns.alternative is None:
        raise InputError("The alternatives of this model have no labels, so they cannot have constants.")
    if formula.constants:
        return utility
    text = _NO_INTERCEPT.sub(lambda found: "" if found[1] is None else f"{found[1]}1", formula.text)
    wider = replace(utility, formula=parse_formula(text))
    if wider.coefficients != [*(f"asc[{label}]" for label in _others(utility)), *utility.coefficients]:
        raise InputError(
            f"The formula {formula.text!r} has no constants, and adding them would change its other terms. "
            "Fit the model with constants."
        )
    return wider


def _nesting_with(model: PredictingModel, label: Hashable, like: Hashable | None, nest: str | bool | None) -> Nesting:
    nesting = model.specification.nesting
    names = [one.name for one, _ in nesting.walked]
    if nest is None and like is not None:
        homes = [one.name for one, _ in nesting.walked if label_text(like) in _member_texts(one)]
        if len(homes) > 1:
            raise InputError(f"{quote(like)} is in the nests {quote_some(homes)}. Choose one with {argument('nest')}.")
        nest = homes[0] if homes else None
    if nest is None or nest is False:
        return nesting
    if nest not in names:
        raise InputError(f"{argument('nest', nest)} is no nest of the model. It has {quote_some(names) or 'none'}.")

    def widened(one: Nest) -> Nest:
        members = {widened(m) if isinstance(m, Nest) else m: a for m, a in zip(one.members, one.alphas, strict=True)}
        return Nest(one.name, members | ({label: 1.0} if one.name == nest else {}), one.beta)

    return Nesting(map(widened, nesting.nests), shared=nesting.shared, fixed=nesting.fixed)


def _member_texts(nest: Nest) -> Iterable[str]:
    return [label_text(member) for member in nest.members if not isinstance(member, Nest)]
