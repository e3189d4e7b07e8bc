"""From another program's estimates to our parameters, with their covariance by the delta method.

Each parameter is carried as a complex vector. Its real part is the value, and its imaginary parts are the derivatives
in the estimates, times `COMPLEX_STEP`. Plain arithmetic then applies the chain rule.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from mevstat._core.arrays import Floats, first_true
from mevstat._core.checks import finite_number
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.specification import Specification, require_known, unit_in_words
from mevstat.calibration.foreign.estimates import Estimates
from mevstat.calibration.formula.expressions import COMPLEX_STEP
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.inference.delta import Texts
from mevstat.calibration.mixed.utility import MixedUtility
from mevstat.errors import InputError, argument, quote, quote_some

# For each of our parameters: the name of an estimate, arithmetic on such names, or a number.
Names: TypeAlias = Mapping[str, str | float]
Values: TypeAlias = dict[str, np.ndarray]

_ROUNDING = 1e-8
_SUGGESTS_LAMBDA = re.compile(r"(lambda|iv|logsum)(?![a-z])", re.IGNORECASE)


@dataclass(eq=False)
class Translation:
    """The parameters of a model in which all are free, from the estimates that `names` assigns to them."""

    estimates: Estimates
    linear: LinearUtility
    mixed: MixedUtility | None
    nesting: Nesting
    values: Values = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    @property
    def wanted(self) -> list[str]:
        return list(dict.fromkeys([*(self.mixed or self.linear).names, *self.nesting.all_names]))

    @property
    def random_scale(self) -> bool:
        return self.mixed is not None and "beta" in self.mixed.random

    def read(self, names: Names, ignore: Collection[str]) -> None:
        spellings = self._spellings()
        texts = {name: name for name in self.estimates.values.index if name in spellings}
        if backwards := [key for key, text in names.items() if key not in spellings and text in spellings]:
            raise InputError(
                f"{argument('names')} has {quote(backwards[0])} on the left. Put mevstat's parameter there, and the "
                "name of the estimate on the right."
            )
        self._require_known([key for key in names if key not in spellings])
        given, used = self._evaluated(names)
        stated = {spellings[key] for key in names}
        same = {key: key for key in texts if key not in used and key not in ignore and spellings[key] not in stated}
        given, used = given | self._evaluated(same)[0], used | set(same)
        self._require_all(given, spellings, used, ignore)
        self.values = {"beta": self._constant(0.0 if self.random_scale else 1.0)}
        self.values |= {spellings[key]: value for key, value in given.items() if spellings[key] in self.wanted}
        self._read_degrees(given, spellings, {**same, **names})
        self._check_shares(given)
        self._drop_signs()

    def measure_in(self, unit: str) -> str:
        """Hold this coefficient at −1 or 1, and move its size into the degrees. Return the unit in words."""
        values, laws = self.values, self.mixed.laws if self.mixed else {}
        require_known([unit], self.linear.coefficients, "The unit is")
        if unit in laws:
            if self.random_scale or (values["beta"] != 1).any():
                raise InputError(f"The unit {unit!r} is random, so it sets each person's scale. Give beta no value.")
            return unit_in_words(unit, 1)
        if _real(values[unit]) == 0:
            raise InputError(f"The coefficient of {unit!r} is 0, so it cannot set the unit. Name another term.")
        sign = np.sign(_real(values[unit]))
        size = sign * values[unit]
        for term in self.mixed.terms if self.mixed else self.linear.coefficients:
            if term in laws and laws[term].family == "lognormal":
                values[term] = values[term] - np.log(size)
                continue
            spreads = self.mixed.loadings.get(term, {}).values() if self.mixed else ()
            values |= {name: values[name] / size for name in (term, *spreads) if name in values}
        if self.random_scale:
            values["beta"] = values["beta"] + np.log(size)
        else:
            values |= {name: values[name] * size for name in self.nesting.degrees}
        values[unit] = self._constant(sign)
        return unit_in_words(unit, 1)

    def fixed(self) -> dict[str, float]:
        """The parameters that depend on no estimate but fixed ones."""
        return {name: _real(self.values[name]) for name in self.wanted if not self.values[name].imag.any()}

    def estimated(self, specification: Specification) -> tuple[Floats, Floats]:
        """The values of the other parameters, and their covariance."""
        rows = np.array([self.values[name] for name in specification.names], complex)
        rows = rows.reshape(len(specification.names), len(self.estimates.values))
        x, jacobian, theirs = rows[:, 0].real, rows.imag / COMPLEX_STEP, self.estimates.covariance
        region = specification.region
        if not region.holds(x):  # an alpha of exactly 0 lies just outside
            near = region.nearest(x, np.ones(len(x)))
            if near is None or not np.allclose(near, x, rtol=_ROUNDING, atol=_ROUNDING):
                broken = region.constraints[int(region.slack(x).argmin())]
                shown = " and ".join(f"{name} = {_real(self.values[name]):g}" for name in broken.weights)
                raise InputError(f"mevstat cannot represent a model with {shown}. {broken.meaning}")
            x = near
        covariance = jacobian @ np.nan_to_num(theirs) @ jacobian.T
        for at in np.flatnonzero(region.active(x)):
            # As in a fit of our own, the estimates may vary only along a constraint that they lie on.
            row, before = region.rows[at], np.diag(covariance)
            if (variance := row @ covariance @ row) > 1e-12 * (row**2 @ before):
                covariance = covariance - np.outer(covariance @ row, covariance @ row) / variance
                varies = np.diag(covariance) > 1e-12 * before
                covariance *= np.outer(varies, varies)
                shown = quote_some(region.constraints[at].weights)
                self.doubts.append(f"{shown} lies on a bound of the model, which is treated as known.")
        unknown = (jacobian[:, np.isnan(np.diag(theirs))] != 0).any(axis=1)
        return x.copy(), np.where(unknown[:, None] | unknown, np.nan, (covariance + covariance.T) / 2)

    def _spellings(self) -> dict[str, str]:
        """The keys that `names` may have, each with the parameter that it gives.

        A nest of one member and an alternative's last share have no parameter, but other programs list them.
        """
        idle = [f"beta[{nest.name}]" for nest, _ in self.nesting.walked if len(nest.members) == 1]
        last = [f"alpha[{share.member}, {share.nest}]" for share in self.nesting.shares]
        found = {"mu": "beta"}
        for name in (*self.nesting.degrees[1:], *idle):
            found |= {f"{word}{name.removeprefix('beta')}": name for word in ("beta", "mu", "lambda")}
        return found | {name: name for name in (*last, *self.wanted)}

    def _evaluated(self, names: Names) -> tuple[Values, set[str]]:
        """The value of each entry, and the estimates that they use."""
        theirs = self.estimates.values
        steps = 1j * COMPLEX_STEP * ~theirs.index.isin(self.estimates.fixed)
        values, used = {}, set()
        for key, text in names.items():
            if not isinstance(text, str):
                values[key] = self._constant(finite_number(text, f"The value of {key}"))
            elif text in theirs.index:
                values[key] = theirs[text] + steps * (theirs.index == text)
                used.add(text)
            else:
                expression, x = Texts(text, theirs.index, {}), theirs.to_numpy()
                with np.errstate(all="ignore"):
                    values[key] = expression.at(x)[0] + steps * expression.jacobian(x)[0]
                used |= expression.used
                if not np.isfinite(values[key]).all():
                    raise InputError(f"{key} is given as {text!r}, which has no finite value or no derivative.")
        return values, used

    def _require_known(self, strangers: list[str]) -> None:
        if strangers and strangers[0].endswith(f"[{self.linear.reference}]"):
            raise InputError(
                f"There is no parameter {quote(strangers[0])}, since {self.linear.reference!r} is the reference "
                f"alternative. Name the one whose constant the fit held at 0 with {argument('reference')}."
            )
        require_known(strangers, self.wanted, "There is a value for")

    def _require_all(
        self, given: Values, spellings: Mapping[str, str], used: set[str], ignore: Collection[str]
    ) -> None:
        theirs, targets = self.estimates.values, [spellings[key] for key in given]
        if twice := [key for key, target in zip(given, targets, strict=True) if targets.count(target) > 1]:
            raise InputError(f"{quote_some(twice)} give the same parameter. Keep one.")
        require_known(ignore, list(theirs.index), f"{argument('ignore')} has")
        # Apollo lists the constant of the reference, which is fixed at 0.
        idle = {*ignore, *(name for name in self.estimates.fixed if theirs[name] == 0)}
        unused = [name for name in theirs.index if name not in used and name not in idle]
        missing = [name for name in self.wanted if name not in targets and (name != "beta" or self.random_scale)]
        faults = []
        if missing:
            faults.append(f"The model has no value for {quote_some(missing, 30)}.")
        if unused:
            faults.append(f"No parameter uses the estimate {quote_some(unused, 30)}.")
        if faults:
            faults.append(f"Pair each parameter with its estimate in {argument('names')}.")
            if nests := [name.removeprefix("beta") for name in missing if name in self.nesting.degrees[1:]]:
                faults.append(
                    f"For a nest, write 'lambda{nests[0]}' if the estimate is a log-sum coefficient up to 1, as in "
                    f"Apollo and mlogit, and 'mu{nests[0]}' if it is a scale of 1 or more, as in Biogeme."
                )
            if missing:
                faults.append(f"Give a value that the fit held with {argument('fixed')}.")
            if unused:
                faults.append(f"List an estimate that does not belong to this model in {argument('ignore')}.")
            raise InputError(" ".join(faults))

    def _read_degrees(self, given: Values, spellings: Mapping[str, str], texts: Names) -> None:
        root = self._constant(1.0) if self.random_scale else self.values["beta"]
        if _real(root) <= 0:
            raise InputError(f"The scale beta is {_real(root):g}. Only a value above 0 gives an MEV model.")
        keys = {spellings[key]: key for key in given if spellings[key] in self.nesting.degrees[1:]}
        for name, key in keys.items():
            if _real(given[key]) <= 0:
                raise InputError(f"{self._stated(key, given, texts)}. Only a value above 0 gives an MEV model.")
            if key.startswith("lambda"):
                self.values[name] = root / given[key]
            elif texts[key] in self.estimates.values.index and _SUGGESTS_LAMBDA.match(str(texts[key])):
                self.doubts.append(
                    f"{quote(texts[key])} is read as the scale {key}, but its name suggests a log-sum coefficient. "
                    f"If it is one, give it as 'lambda{name.removeprefix('beta')}'. A value above 1 then gives no MEV."
                )
        for nest, parent in self.nesting.walked:
            own, above = self.nesting.degree[nest.name], self.nesting.degree[parent.name if parent else None]
            floor = _real(root if above == "beta" else self.values[above])
            if own == above or _real(self.values[own]) >= floor:
                continue
            if _real(self.values[own]) < floor * (1 - _ROUNDING):
                is_lambda = keys[own].startswith("lambda")
                limit = f"at most {_real(root) / floor:g}" if is_lambda else f"at least {floor:g}"
                raise InputError(
                    f"{self._stated(keys[own], given, texts)}, but only a value of {limit} gives an MEV model. "
                    f"Fit the model without nest {nest.name!r}, or hold its parameter within that limit."
                    + f" If the estimate is a log-sum coefficient, give it as 'lambda{own[4:]}'."
                    * (not is_lambda)
                )
            self.values[own] = floor + 1j * self.values[own].imag

    @staticmethod
    def _stated(key: str, given: Values, texts: Names) -> str:
        origin = f", from {quote(texts[key])}," if isinstance(texts[key], str) and texts[key] != key else ""
        return f"{key}{origin} is {_real(given[key]):g}"

    def _check_shares(self, given: Values) -> None:
        for member, names in self.nesting.alphas.items():
            every = [f"alpha[{member}, {share.nest}]" for share in self.nesting.shares if share.member == member]
            shares = np.array([_real(given[name]) for name in every if name in given])
            if (at := first_true((shares < 0) | (shares > 1))) is not None:
                raise InputError(f"{every[at]} is {shares[at]:g}. Only a share from 0 to 1 gives an MEV model.")
            if shares.sum() > 1 + 1e-6 or (len(shares) > len(names) and shares.sum() < 1 - 1e-6):
                raise InputError(
                    f"The alphas of {quote(member)} sum to {shares.sum():g}, but mevstat's are shares of 1. Divide "
                    "each by that sum, and add the logarithm of the sum, over mu, to that alternative's constant."
                )

    def _drop_signs(self) -> None:
        """A symmetric factor has the same law as its negative, so a negative spread can change its sign."""
        loadings = self.mixed.loadings if self.mixed else {}
        for factor, own in loadings.items():
            if _real(self.values[own[factor]]) < 0:
                self.values |= {row[factor]: -self.values[row[factor]] for row in loadings.values() if factor in row}

    def _constant(self, value: float) -> np.ndarray:
        return np.full(len(self.estimates.values), value, complex)


def _real(value: np.ndarray) -> float:
    return float(value[0].real)
