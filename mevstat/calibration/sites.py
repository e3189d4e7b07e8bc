"""From an estimated model and a table of sites to utilities that can be weighed against fixed costs."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.types import ByLabel
from mevstat.calibration.core.model import FittedModel
from mevstat.calibration.core.types import Params
from mevstat.calibration.formula.context import Context
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.formula.scale import GroupScale
from mevstat.errors import InputError, argument, quote, quote_some, warn
from mevstat.mev.mixture import MixedMEV, Mixture
from mevstat.tables.long import Layout
from mevstat.tables.sources import TableLike, as_source


def site_utilities(
    model: FittedModel,
    table: TableLike,
    *,
    site: Any = "site",
    alternative: Hashable = "alternative",
    utility: Hashable | None = "utility",
    fixed_cost: ByLabel = 0.0,
    zero: Hashable | None = None,
    params: Params | None = None,
) -> tuple[pd.DataFrame | Mixture, str]:
    """V for a long table, a row per site, and a sentence that states its unit and its zero level.

    V is the `utility` column where the table has one, and is otherwise computed from the covariates.
    It is a mixture if the model's tastes vary.
    A `fixed_cost` (a number, or one per site) other than 0 is refused unless the model has a unit.
    `zero` names an alternative whose utility at each site is taken as 0. `params` replaces the estimates.
    """
    source = as_source(table)
    if model.unit is None and np.any(np.asarray(fixed_cost) != 0):
        remedy = f"{argument('unit')} naming a covariate in the unit of the fixed costs"
        raise InputError(
            "The model's utilities have no known unit, so they cannot be weighed against fixed costs. "
            f"Fit it with {remedy if model.kind == 'choices' else 'beta estimated'}, or give no fixed costs."
        )
    supplied = source.has(utility)
    if supplied and isinstance(model.mev, MixedMEV):
        raise InputError(
            "The model's tastes vary, and a table of utilities would leave out their spread. Give a long table with "
            "the model's covariates, and no column of utilities, so that they can be computed for each taste."
        )
    utilities: pd.DataFrame | Mixture
    utilities, _ = model.utilities_and_mev(
        model.estimate if params is None else params,
        source,
        case=site,
        alternative=alternative,
        utility=utility if supplied else None,
    )
    part = model.specification.utility
    if isinstance(part, LinearUtility) and part.scale is not None and not supplied:
        _require_first_group(part.scale, Layout(source, site, alternative))
    if params is None:
        for message in model.warnings:
            warn(f"When the model was fitted: {message}")
    if zero is not None:
        utilities = _relative_to(utilities, zero, source.prefix())
        level = f"for alternative {quote(zero)} at each site"
    else:
        level = f"where column {quote(utility)} is 0" if supplied else part.zero_level()
    origin = f"are read from column {quote(utility)}" if supplied else "are computed by the model"
    shift = part.shift_value(model.all_values(params))
    if supplied and shift and zero is None:
        level += f", before the model's shift of {shift:.6g} is added"
    unit = f"Their unit is {model.unit}" if model.unit else "They have no known unit"
    return utilities, f"Utilities {origin}. {unit}, and they are 0 {level}."


def _require_first_group(scale: GroupScale, layout: Layout) -> None:
    """A program has one distribution for all sites, and the model's is that of the group whose scale is 1."""
    if all(map(layout.source.has, scale.expression.columns)):
        layout.refuse(
            (scale.groups(layout, Context(layout)) > 0)[layout.case_of],
            lambda row: (
                f"{layout.case(row)} is not in group {scale.levels[0]!r} of {scale.term}, whose noise the decision is "
                "made for. Put every site in that group, or fit the model with the sites' group first, as in "
                f"{argument('scale', 'C(group, reference=2)')}."
            ),
        )


def _relative_to(utilities: pd.DataFrame | Mixture, zero: Hashable, prefix: str) -> pd.DataFrame | Mixture:
    labels = [str(label) for label in utilities.columns]
    if str(zero) not in labels:
        raise InputError(
            f"{prefix}The zero level is alternative {quote(zero)}, which is not among {quote_some(labels)}. "
            "Name one of those."
        )
    base = (utilities.mean() if isinstance(utilities, Mixture) else utilities).iloc[:, labels.index(str(zero))]
    if base.isna().any():
        raise InputError(
            f"{prefix}The zero level is alternative {quote(zero)}, which site "
            f"{quote(base.index[base.isna()][0])} lacks. Add it there, or name one that every site has."
        )
    return utilities.relative_to(base.name) if isinstance(utilities, Mixture) else utilities.sub(base, axis=0)
