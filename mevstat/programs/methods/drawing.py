"""Scenarios from a program's own distributions. The sampler is heavy to import, so this file is loaded on demand."""

import xarray as xr

from mevstat._core.seeds import Seed
from mevstat._core.types import SamplerName
from mevstat.errors import InputError
from mevstat.programs.form import TwoStage
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.programs.recourse.mixture import MixtureRecourse
from mevstat.programs.recourse.volumes import each_choice
from mevstat.sampling.tensor import sample


def scenarios_of(form: TwoStage, count: int, sampler: SamplerName, seed: Seed) -> xr.DataArray:
    recourse = form.recourse
    if form.volume is not None:
        recourse = each_choice(recourse, form.whole_volume("A scenario for each choice"))[0]
    if isinstance(recourse, MixtureRecourse):
        return sample(recourse.mixture, count, sampler=sampler, seed=seed)
    if not isinstance(recourse, GumbelRecourse):
        raise InputError("This program has no table of distributions to draw from. Use the closed form.")
    known, group = recourse.noise.distributions, recourse.noise.group
    mev = known[0] if len(known) == 1 else [known[number] for number in group]
    return sample(mev, count, alternatives=recourse.alternatives, dcps=recourse.dcps, sampler=sampler, seed=seed)
