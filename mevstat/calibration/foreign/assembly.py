"""A model from translated estimates, checked against the log-likelihood that their program reported."""

import math
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field

from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.choices.table import CaseTable, read_new_choices
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.core.statistics import Statistics, Weighting, equal_chances
from mevstat.calibration.core.types import IMPORTED, Shared
from mevstat.calibration.foreign.estimates import Estimates
from mevstat.calibration.foreign.parameters import Names, Translation
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.mixed.model import MixedModel
from mevstat.calibration.mixed.utility import MixedUtility
from mevstat.errors import InputError, argument, warn
from mevstat.mev.nest import Nest, walk

# A reported log-likelihood may be rounded. A simulated one is also off by a share that grows as the draws get fewer.
_LLF_ROUNDING, _LLF_SIMULATED = 0.1, 0.005


@dataclass(frozen=True)
class Structure:
    """What the model has beside its formula. The fields are arguments of `from_estimates`."""

    nests: Sequence[Nest] = ()
    shared: Shared = None
    random: dict[str, str] = field(default_factory=dict)
    correlated: list[str] = field(default_factory=list)
    components: dict[str, list[str]] = field(default_factory=dict)
    panel: Hashable | None = None
    unit: str | None = None


def assemble(
    estimates: Estimates,
    table: CaseTable,
    linear: LinearUtility,
    structure: Structure,
    names: Names,
    ignore: Collection[str] = (),
) -> ChoiceModel:
    """The model, with its warnings not issued yet."""
    unit, mixed = structure.unit, None
    if structure.random or structure.components:
        money = unit if unit in structure.random else None
        mixed = MixedUtility(
            linear, structure.panel, structure.random, structure.correlated, structure.components, money
        )
    declared = {f"beta[{nest.name}]": nest.beta for nest, _ in walk(structure.nests) if nest.beta is not None}
    if twice := [name for name in declared if name in names]:
        raise InputError(f"{twice[0]} has a value in its nest and another outside it. Keep one.")
    nesting = Nesting([_without_degree(nest) for nest in structure.nests], shared=structure.shared)
    nesting.graph(table.layout.alternatives)  # refuses a member that the table lacks
    translation = Translation(estimates, linear, mixed, nesting)
    translation.read({**declared, **names}, ignore)
    words = None if unit is None else translation.measure_in(unit)
    fixed = translation.fixed()
    if fixed.get("beta") != 1 and any(alpha not in (0, 1) for nest, _ in nesting.walked for alpha in nest.alphas):
        raise InputError(
            "A nest has declared weights, whose meaning changes with beta, and beta is not 1. List its members without "
            f"weights, and give their shares, such as 'alpha[combi, road]', with {argument('fixed')}."
        )
    if mixed is None:
        held = {name: value for name, value in fixed.items() if name in linear.names}
        specification = Specification(
            "choices", Nesting(nesting.nests, shared=nesting.shared, fixed=fixed), linear, words, held
        )
    else:
        specification = mixed.specification(nesting.nests, nesting.shared, fixed, words)
    x, covariance = translation.estimated(specification)
    doubts = [*table.doubts, *estimates.doubts, *translation.doubts]
    if not estimates.converged:
        doubts.append("The program that made these estimates reports that its search did not converge.")
    model = (ChoiceModel if mixed is None else MixedModel)(
        specification,
        x,
        covariance,
        cov_type=IMPORTED,
        llf=estimates.llf,
        nobs=estimates.sizes[0] if estimates.sizes else 0,
        converged=estimates.converged,
        warnings=tuple(doubts),
        statistics=Statistics(),
    )
    model.own_layout, model.own_data = table.layout, table.source
    return model


def with_likelihood(model: ChoiceModel, estimates: Estimates, compare: bool = True) -> ChoiceModel:
    """The model with the measures of fit of its own table, if that holds the choices of the fit.

    With `compare` its log-likelihood is computed, and must be the one that was reported.
    """
    layout, doubts = model.layout_of(None, None, None), []
    if not layout.source.has(model.linear_utility.formula.response):
        return model
    observed = read_new_choices(model.linear_utility, layout)
    likelihood, llf = model.likelihood_of(observed), estimates.llf
    if estimates.sizes and estimates.sizes[-1] not in (len(layout.cases), len(observed.data), likelihood.nobs):
        model.warnings += (
            f"The fit had {estimates.sizes[-1]:,} cases and the table has {len(layout.cases):,}, so the model could "
            "not be checked against the fit's log-likelihood. Give the table of the fit for that.",
        )
        return model
    own = float(likelihood.loglikeobs(model.estimate).sum()) if compare else llf
    gap = f"On this table the model has the log-likelihood {own:.3f}, but the fit reported {llf:.3f}."
    causes = "the formula, the units of its columns, the names, the nests and the availability"
    if model.tastes_vary and abs(own - llf) > 1 + _LLF_SIMULATED * abs(llf):
        doubts.append(
            f"{gap} A fit with few draws can be so far off. If it had many, check the laws, the panel, {causes}."
        )
    elif not model.tastes_vary and abs(own - llf) > _LLF_ROUNDING:
        raise InputError(
            f"{gap} So it is not the same model: check {causes}. If the table is not that of the fit, remove its "
            "column of choices."
        )
    weighting = Weighting.of(likelihood, IMPORTED)
    known = Statistics(float(weighting.size), weighting.scale, llnull=equal_chances(observed.data))
    # The measures of fit count parameters, and one estimate may give several of ours.
    counted = model.df_model == len(estimates.values) - len(estimates.fixed)
    checked = type(model)(
        model.specification,
        model.estimate,
        model.covariance,
        cov_type=IMPORTED,
        llf=own,
        nobs=likelihood.nobs,
        converged=model.converged,
        warnings=(*model.warnings, *doubts),
        statistics=known if counted else Statistics(),
    )
    checked.own_layout, checked.own_data = model.own_layout, model.own_data
    return checked


def issue_warnings(model: ChoiceModel, unit: str | None) -> ChoiceModel:
    """Add the doubts about the unit of utility, and issue all warnings."""
    if unit is not None and (reason := model.money_without_mean(unit)):
        model.warnings += (f"{reason} Utilities in its unit have no mean, so no program can use them.",)
    elif unit is not None and "beta" not in getattr(model, "random", ()) and model.tvalues.get("beta", math.inf) < 2:
        model.warnings += (
            f"The coefficient of {unit!r} is within two standard errors of 0, so every figure in its unit is "
            "unreliable. Use another unit.",
        )
    for message in model.warnings:
        warn(message)
    model.check_unit()
    return model


def _without_degree(nest: Nest) -> Nest:
    members = (_without_degree(member) if isinstance(member, Nest) else member for member in nest.members)
    return Nest(nest.name, dict(zip(members, nest.alphas, strict=True)))
