"""A call of any method of a program or a solution, with decisions and scenarios as R gives them."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.display import counted
from mevstat.errors import InputError, argument
from mevstat.markets.form import MarketForm
from mevstat.mev.labels import as_series, is_data_array
from mevstat.mev.subsets import marked
from mevstat.programs.capacities.form import CapacityForm
from mevstat.programs.dependent.form import DependentForm
from mevstat.programs.form import Form
from mevstat.programs.stages.subset import Subset
from mevstat.workflows.r.deciding.labels import by_pair, from_names, names_all
from mevstat.workflows.r.deciding.tables import read_vector

_R_NAMES = {"write": "write_program", "sample": "sample_mev"}
# R sends this to every kind of problem, also to one that has no such choice.
_R_DEFAULTS = {"extensive": False}


def call(owner: Any, member: str, **given: Any) -> Any:
    """What a kind of problem lacks is refused in R's words."""
    form, name = owner.form, _R_NAMES.get(member, member)
    if not hasattr(owner, member):
        raise InputError(f"{name}() does not apply to {_kind_of(form)}.")
    method = getattr(owner, member)
    known = inspect.signature(method).parameters
    for keyword in [keyword for keyword in given if keyword not in known]:
        if keyword not in _R_DEFAULTS or given.pop(keyword) != _R_DEFAULTS[keyword]:
            raise InputError(f"{argument(keyword)} does not apply to {_kind_of(form)}. Leave it out.")
    if "x" in given:
        given["x"] = decision(form, given["x"])
    if "scenarios" in given:
        given["scenarios"] = scenarios(form, given["scenarios"])
    return method(**given)


def decision(form: Form, x: Any) -> Any:
    """Sites and items may also be given as in `selected`. A 0 or 1 for each of them is read as closed or open."""
    stage = form.stage
    x = read_vector(x, "x", stage.noun)
    if isinstance(x, Mapping) and x and all(isinstance(label, str) for label in x.values()):
        x = list(x.values())
    if as_series(x) is not None or not isinstance(stage, Subset):
        return by_pair(x, stage.variables, stage.noun, argument("x"))
    entries = np.asarray(x)
    if entries.dtype.kind in "fiub" and len(entries) == len(stage.variables):
        if np.isin(entries, (0, 1)).all() or not names_all(x, stage.variables):
            return entries.astype(float)
    elif entries.dtype.kind in "fiu" and len(entries) > 1 and np.isin(entries, (0, 1)).all():
        count = counted(len(stage.variables), stage.noun)
        raise InputError(f"{argument('x')} has {len(entries):,} values for {count}. Give one for each.")
    if stage.variables.nlevels > 1:
        x = list(from_names(pd.Index(x), stage.variables, stage.noun, argument("x")))
    return pd.Series(marked(list(x), stage.variables, stage.noun, "x").astype(float), stage.variables)


def scenarios(form: Form, theta: Any) -> Any:
    """The rows of a tour or a schedule are pairs, which R names "A:B"."""
    if form.dcps.nlevels == 1 or not is_data_array(theta) or "dcp" not in theta.indexes:
        return theta
    import xarray as xr

    pairs = from_names(theta.indexes["dcp"], form.dcps, form.stage.noun, argument("scenarios"))
    return theta.drop_vars("dcp").assign_coords(xr.Coordinates.from_pandas_multiindex(pairs, "dcp"))


def _kind_of(form: Form) -> str:
    if isinstance(form, MarketForm):
        return "this decision in a market"
    if isinstance(form, CapacityForm):
        return "a problem with shared capacities"
    return "a problem whose utilities depend on the decision" if isinstance(form, DependentForm) else "this problem"
