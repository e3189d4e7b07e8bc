"""A fit of R's mlogit as a model of ours, checked against the probabilities that mlogit fitted.

mlogit's names do not identify its coefficients: it cuts those of an interaction after two parts, and R codes a factor
in many ways. So the columns of its model matrix are matched with ours by their values.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, first_true
from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.choices.observations import read_weights
from mevstat.calibration.choices.table import CaseTable
from mevstat.calibration.foreign.assembly import Structure, assemble, issue_warnings, with_likelihood
from mevstat.calibration.foreign.estimates import Estimates, embedded, inverse
from mevstat.calibration.foreign.simulated import within_simulation_error
from mevstat.calibration.formula.columns import ChoiceColumns
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.mixed.model import MixedModel
from mevstat.calibration.mixed.predictor import dense
from mevstat.errors import InputError, quote, quote_some
from mevstat.mev.nest import Nest
from mevstat.tables.long import Layout

# For each of mlogit's laws: ours, and mlogit's "sd." parameter as a multiple of the standard deviation.
LAWS = {
    "n": ("normal", 1.0),
    "ln": ("lognormal", 1.0),
    "cn": ("censored", 1.0),
    "u": ("uniform", math.sqrt(3)),
    "t": ("triangular", math.sqrt(6)),
}
# These reach from 0 to twice their mean, and have no parameter for the spread.
_ZERO_BOUNDED = {"zbu": "u", "zbt": "t"}
_EXACT = 1e-7


@dataclass(frozen=True, eq=False, kw_only=True)
class MlogitFit:
    """`data`, `matrix` and `probabilities` have a row for each available alternative of each case.

    `coefficients` have distinct names. Those of the columns of `matrix` come first, and then the others in mlogit's
    order. `hessian` has a row for each. `laws` and `correlated` name coefficients.
    """

    data: pd.DataFrame
    columns: ChoiceColumns
    response: str
    parts: Sequence[Sequence[str]]  # the terms of the three parts of the formula
    constants: bool
    reference: str
    matrix: Floats
    probabilities: Floats
    coefficients: pd.Series
    fixed: Sequence[str]
    hessian: Floats
    llf: float
    converged: bool
    nests: Mapping[str, Sequence[str]] = field(default_factory=dict)
    laws: Mapping[str, str] = field(default_factory=dict)
    correlated: Sequence[str] = ()
    panel: str | None = None
    draws: int = 0
    last_gain: float = 0.0  # the most that the log-likelihood rose in a step which the coefficients do not include

    @property
    def linear(self) -> list[str]:
        return list(self.coefficients.index[: self.matrix.shape[1]])

    @property
    def further(self) -> list[str]:
        """The parameters of the nests, or of the spreads."""
        return list(self.coefficients.index[self.matrix.shape[1] :])


def from_mlogit_fit(fit: MlogitFit, unit: str | None = None) -> ChoiceModel:
    if not np.isfinite(fit.probabilities).all():
        raise InputError("Some of mlogit's own probabilities are not numbers, so its fit failed. Fit the model again.")
    table = CaseTable(fit.data, _formula(fit), fit.columns, reference=fit.reference, nested=bool(fit.nests))
    linear = table.learn()[0]
    design = _design(linear, table.layout)
    names, same = _coefficients(fit, design, linear.names, table.layout)
    if fit.laws:
        structure, further = _tastes(fit, same, unit)
    else:
        structure, further = _nests(fit, unit)
    # The parameter of a nest with one member has no effect, and would make the Hessian singular.
    idle = [text for text in fit.further if fit.nests and text not in further.values()]
    held = [*fit.fixed, *(text for text in idle if text not in fit.fixed)]
    free = ~fit.coefficients.index.isin(held)
    covariance = embedded(inverse(-fit.hessian[np.ix_(free, free)]), free)
    doubts = _doubts(fit, covariance)
    llf = fit.llf * read_weights(table.layout, fit.columns.weights).mean()  # mlogit scales its weights to average 1
    estimates = Estimates(fit.coefficients, covariance, held, llf, converged=fit.converged, doubts=doubts)
    model = assemble(estimates, table, linear, structure, names | further, idle)
    _require_same_probabilities(model, fit, design, table.layout)
    return issue_warnings(with_likelihood(model, estimates, compare=not fit.laws), unit)


def _formula(fit: MlogitFit) -> str:
    """An alternative in k of mlogit's nests has the weight 1 in each. That is the share 1/k with the offset ln k."""
    generic, per_case, per_alternative = map(list, fit.parts)
    times = Counter(member for members in fit.nests.values() for member in members)
    for count in sorted(set(times.values()) - {1}):
        members = ", ".join(repr(member) for member in times if times[member] == count)
        generic.append(f"offset(log({count}) * (`{fit.columns.alternative}` %in% c({members})))")
    parts = [generic, per_case if fit.constants else ["0", *per_case], per_alternative]
    while len(parts) > 1 and not parts[-1]:
        parts.pop()
    return f"{fit.response} ~ {' | '.join(' + '.join(terms) or '1' for terms in parts)}"


def _design(linear: LinearUtility, layout: Layout) -> Floats:
    """Our counterpart of mlogit's model matrix."""
    grids = dense(linear.design(layout), np.zeros((0, layout.shape[0])), slice(None), layout.shape[1])
    return grids[layout.slot_of, :, layout.case_of]


def _coefficients(
    fit: MlogitFit, ours: Floats, coefficients: list[str], layout: Layout
) -> tuple[dict[str, str | float], dict[str, str]]:
    """Each of our coefficients in terms of mlogit's, and our name for those of mlogit that are simply one of ours."""
    theirs = fit.matrix
    probe = np.random.default_rng(0).random(len(ours))
    sums, sizes = probe @ ours, probe @ np.abs(ours)
    loadings, unmatched = np.zeros((ours.shape[1], theirs.shape[1])), []
    for at, column in enumerate(theirs.T):
        candidates = np.flatnonzero((np.abs(sums - probe @ column) <= 1e-9 * sizes) & ~loadings.any(axis=1))
        twin = next((one for one in candidates if np.allclose(ours[:, one], column, rtol=1e-12, atol=0)), None)
        if twin is None:
            unmatched.append(at)
        else:
            loadings[twin, at] = 1
    if unmatched:
        loadings[:, unmatched] = _combinations(ours, theirs[:, unmatched], [fit.linear[at] for at in unmatched], layout)
    names: dict[str, str | float] = {}
    same = {}
    for name, row in zip(coefficients, loadings, strict=True):
        used = np.flatnonzero(row)
        names[name] = " + ".join(f"({float(row[at])!r}) * `{fit.linear[at]}`" for at in used) or 0.0
        if len(used) == 1 and used[0] not in unmatched:
            names[name], same[fit.linear[used[0]]] = fit.linear[used[0]], name
    return names, same


def _combinations(ours: Floats, theirs: Floats, names: list[str], layout: Layout) -> Floats:
    """Columns of mlogit as sums of ours. Only the differences within a case matter."""
    first = np.unique(layout.case_of, return_index=True)[1][layout.case_of]
    ours, theirs = ours - ours[first], theirs - theirs[first]
    lengths, sizes = np.linalg.norm(ours, axis=0), np.linalg.norm(theirs, axis=0)
    lengths[lengths == 0] = 1
    found = np.linalg.lstsq(ours / lengths, theirs, rcond=1e-11)[0]
    found = np.where(np.abs(found) > 1e-11 * sizes, found, 0.0) / lengths[:, None]
    if (at := first_true(np.linalg.norm(ours @ found - theirs, axis=0) > 1e-9 * sizes)) is not None:
        raise InputError(
            f"mevstat cannot reproduce the column of mlogit's coefficient {quote(names[at])}. If the data have changed "
            "since the fit, give those of the fit. Otherwise add that term to them as a column, and fit again."
        )
    return found


def _nests(fit: MlogitFit, unit: str | None) -> tuple[Structure, dict[str, str | float]]:
    if len(fit.further) not in (min(1, len(fit.nests)), len(fit.nests)):
        raise InputError(f"mevstat has no counterpart of mlogit's parameters {quote_some(fit.further)}.")
    labels, shared = set(fit.data[fit.columns.alternative]), len(fit.further) < len(fit.nests)
    nests, names = [], dict[str, str | float]()
    for at, (name, members) in enumerate(fit.nests.items()):
        own = f"{name} nest" if name in labels else name  # a nest may not have the name of an alternative
        nests.append(Nest(own, list(members)))
        if len(members) > 1:
            names[f"lambda[{'nests' if shared else own}]"] = fit.further[0 if shared else at]
    times = Counter(member for nest in nests for member in nest.members)
    nests = [nest for nest in nests if len(nest.members) > 1 or times[nest.members[0]] > 1]
    for nest in nests:
        names |= {f"alpha[{member}, {nest.name}]": 1 / times[member] for member in nest.members if times[member] > 1}
    return Structure(nests, shared and "lambda[nests]" in names, unit=unit), names


def _tastes(fit: MlogitFit, ours: Mapping[str, str], unit: str | None) -> tuple[Structure, dict[str, str | float]]:
    """mlogit orders its random coefficients as its model matrix does, and lists a Cholesky factor row by row."""
    laws = {name: fit.laws[name] for name in fit.linear if name in fit.laws}
    linked = [name for name in laws if name in fit.correlated]
    _refuse_laws(laws, linked, ours)
    alone = [name for name, law in laws.items() if name not in linked and law in LAWS]
    pairs = [(factor, name) for at, name in enumerate(linked) for factor in linked[: at + 1]]
    if len(fit.further) != len(alone) + len(pairs):
        raise InputError(f"mevstat has no counterpart of some of mlogit's parameters {quote_some(fit.further)}.")
    families = {name: LAWS[_ZERO_BOUNDED.get(law, law)] for name, law in laws.items()}
    spreads = dict(zip(alone, fit.further, strict=False)) | {name: name for name in laws if laws[name] in _ZERO_BOUNDED}
    names: dict[str, str | float] = {
        f"sd[{ours[name]}]": f"`{text}` / {families[name][1]!r}" for name, text in spreads.items()
    }
    for (factor, name), text in zip(pairs, fit.further[len(alone) :], strict=True):
        names[f"chol[{ours[factor]}, {ours[name]}]" if len(linked) > 1 else f"sd[{ours[name]}]"] = text
    random = {ours[name]: family for name, (family, _) in families.items()}
    correlated = [ours[name] for name in linked if len(linked) > 1]
    return Structure(random=random, correlated=correlated, panel=fit.panel, unit=unit), names


def _refuse_laws(laws: Mapping[str, str], linked: list[str], ours: Mapping[str, str]) -> None:
    """Beside the laws that we lack, refuse those that mlogit does not apply as it declares them."""
    for at, (name, law) in enumerate(laws.items()):
        subject = f"The random coefficient {quote(name)} has mlogit's law {law!r}"
        if law not in (*LAWS, *_ZERO_BOUNDED):
            raise InputError(f"{subject}, which mevstat lacks. Use one of {quote_some([*LAWS, *_ZERO_BOUNDED], 9)}.")
        if name not in ours:
            raise InputError(
                f"The random coefficient {quote(name)} belongs to a column that mevstat codes in another way. "
                "Add that column to the data, and fit again."
            )
        if name in linked and law not in ("n", "ln", "cn"):
            raise InputError(f"{subject} and is correlated, so mlogit drew it as a normal. Declare it 'n'.")
        if law in ("ln", "cn") and (name in linked) != (at < len(linked)):
            raise InputError(
                f"{subject}, which mlogit applies wrongly unless the correlated coefficients come first among the "
                "random ones. Put their terms first in the formula, and fit again."
            )
    if len(mixed_up := [name for name, law in laws.items() if law == "zbu"]) > 1:
        raise InputError(f"mlogit mixes up the means of several 'zbu' coefficients: {quote_some(mixed_up)}. Use 'u'.")


def _doubts(fit: MlogitFit, covariance: Floats) -> list[str]:
    if np.isnan(covariance).any():
        return ["mlogit's fit does not identify all its parameters, so they have no standard errors."]
    if fit.panel is not None:
        return [
            "mlogit's covariance treats the choices of one person as independent, so its standard errors, and the "
            "intervals of this model, can be much too small. fit_mixed gives errors that allow for the panel."
        ]
    if fit.columns.weights is not None and fit.data[fit.columns.weights].nunique() > 1:
        return [
            "mlogit's covariance does not allow for the weights as a robust one does, so the intervals of this model "
            "are only rough. Fit it in mevstat for robust errors."
        ]
    return []


def _require_same_probabilities(model: ChoiceModel, fit: MlogitFit, design: Floats, layout: Layout) -> None:
    ours = model.probabilities().to_numpy()[layout.case_of, layout.slot_of]
    gaps = fit.probabilities - ours
    if isinstance(model, MixedModel):
        person = layout.case_of if fit.panel is None else pd.factorize(fit.data[fit.panel])[0]
        same = within_simulation_error(model, design, ours, fit.probabilities, layout.case_of, person, fit.draws)
    else:
        # If its search ends because the log-likelihood barely rises, mlogit reports the probabilities after the last
        # step and the coefficients before it. By Pinsker's inequality they differ by about the root of that rise.
        same = bool((np.abs(gaps) <= _EXACT + 2 * math.sqrt(fit.last_gain)).all())
    if not same:
        row = int(np.abs(gaps).argmax())
        beyond = f", by more than {fit.draws:,} draws explain" if fit.laws else ""
        raise InputError(
            f"The converted model does not give the probabilities that mlogit fitted{beyond}. For {layout.cell(row)} "
            f"it gives {ours[row]:.7g}, and mlogit {fit.probabilities[row]:.7g}. So this fit is not a model that "
            "mevstat can represent, such as one with unscaled = TRUE, or it was changed after it was made."
        )
