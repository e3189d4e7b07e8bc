"""What the measures of fit need to know about the data. A model file keeps it, so that a loaded model has them too."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mevstat._core.arrays import Floats
from mevstat._core.checks import finite_number, positive_number, whole_number
from mevstat.calibration.core.likelihood import ChoiceSets, Likelihood
from mevstat.errors import InputError


@dataclass(frozen=True)
class Weighting:
    """How weights are read: as `counts` of identical observations, or as sampling weights, whose scale is arbitrary.

    `size` is the number of observations behind the fit. The log-likelihood divided by `scale` is that of so many.
    """

    counts: bool
    size: float
    scale: float

    @classmethod
    def of(cls, likelihood: Likelihood, cov_type: str) -> "Weighting":
        weights, repeats = likelihood.weights, likelihood.repeats
        if weights is None:
            return cls(True, likelihood.nobs, 1.0)
        whole = (np.abs(weights - np.rint(weights)) <= 1e-9 * weights).all()
        if whole and (cov_type == "nonrobust" or (repeats is not None and (weights == repeats).all())):
            return cls(True, float(np.rint(weights).sum()), 1.0)
        size = int(np.count_nonzero(weights) if repeats is None else repeats[weights > 0].sum())
        return cls(False, size, float(weights.sum()) / size)


@dataclass(frozen=True)
class Statistics:
    """`size` and `scale` are those of a `Weighting`. NaN stands for what is unknown or does not apply."""

    size: float = math.nan
    scale: float = math.nan
    composite: bool = False
    clusters: int = 0
    bias_corrected: bool = False
    llnull: float = math.nan
    llconst: float = math.nan

    def aic(self, llf: float, parameters: int) -> float:
        return math.nan if self.composite else 2 * parameters - 2 * llf / self.scale

    def bic(self, llf: float, parameters: int) -> float:
        return self.aic(llf, parameters) + (math.log(self.size) - 2) * parameters

    def rho_squared(self, llf: float, parameters: int = 0) -> float:
        """McFadden's ρ² against equal chances, adjusted for so many `parameters`."""
        return 1 - (llf - parameters * self.scale) / self.llnull

    def rho_squared_const(self, llf: float) -> float:
        """McFadden's ρ² against the constants-only model. NaN if the constants alone predict every choice."""
        return 1 - llf / self.llconst if self.llconst < 1e-6 * self.llnull else math.nan

    def record(self) -> dict[str, Any]:
        return {name: None if math.isnan(value) else value for name, value in asdict(self).items()}

    @classmethod
    def from_record(cls, record: Any) -> "Statistics | None":
        if record is None:
            return None
        flags: dict[str, Any] = {name: record[name] for name in ("composite", "bias_corrected")}
        if not all(isinstance(flag, bool) for flag in flags.values()):
            raise InputError('"composite" and "bias_corrected" must be true or false.')
        checks = dict.fromkeys(("size", "scale"), positive_number) | dict.fromkeys(("llnull", "llconst"), finite_number)
        numbers: dict[str, Any] = {
            name: check(record[name], f'"{name}"') for name, check in checks.items() if record[name] is not None
        }
        if numbers.get("llnull", -1) >= 0:
            raise InputError('"llnull" must be below 0.')
        return cls(clusters=whole_number(record["clusters"], '"clusters"'), **flags, **numbers)


def equal_chances(choices: ChoiceSets) -> float:
    """The log-likelihood if all available alternatives are equally likely."""
    return -float(choices.weights @ np.log(choices.open.sum(axis=0)))


def constants_only(choices: ChoiceSets) -> float:
    """The highest log-likelihood of a logit that has a constant for each alternative and nothing else.

    The observed shares give it only if every case has the same alternatives. Otherwise it has to be fitted.
    """
    total, used = float(choices.weights.sum()), choices.weights > 0
    shares = np.bincount(choices.chosen, choices.weights, minlength=len(choices.open)) / total
    # The constant of an alternative that is never chosen falls without limit, which takes it out of every set.
    offered, shares = choices.open[shares > 0][:, used], shares[shares > 0]
    if offered.all():
        return total * float(shares @ np.log(shares))
    from scipy.optimize import minimize

    packed = np.ascontiguousarray(np.packbits(offered, axis=0).T)
    _, first, which = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    sets, frequency = offered[:, first].astype(float), np.bincount(which, choices.weights[used]) / total
    spread = np.sqrt(shares)  # in these units the curvature is about the same for rare and common alternatives

    def loss(point: Floats) -> tuple[float, Floats]:
        constants = point / spread
        constants = np.maximum(constants - constants.max(), -600)
        sums = np.exp(constants) @ sets
        predicted = np.exp(constants) * (sets @ (frequency / sums))
        return float(frequency @ np.log(sums) - shares @ constants), (predicted - shares) / spread

    start = np.log(shares / (sets @ frequency)) * spread
    found = minimize(loss, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-15, "gtol": 1e-9, "maxiter": 2000})
    return -total * float(found.fun)
