"""The one door from a user's utilities and distribution to a second stage. Every problem goes through it."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools
from mevstat._core.types import UtilityTable
from mevstat.errors import InputError
from mevstat.mev.labels import Labelled
from mevstat.mev.mixture import MixedMEV, Mixture, checked_mixture
from mevstat.mev.noise import Distributions
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.programs.recourse.mixture import MixtureRecourse
from mevstat.programs.sequential.recourse import SequentialRecourse
from mevstat.programs.sequential.start import StartedProcess
from mevstat.tables import slips

# What a problem takes as its utilities, and as their distribution, which a mixture and a process do not need.
Utilities: TypeAlias = UtilityTable | Mixture | StartedProcess
Oscillations: TypeAlias = Distributions | MixedMEV | None
AnyRecourse: TypeAlias = GumbelRecourse | MixtureRecourse | SequentialRecourse


def read_recourse(
    V: Utilities,
    mev: Oscillations,
    opt_out: bool = False,
    noun: str = "DCP",
    negate: bool = False,
    unused: Bools | None = None,
) -> AnyRecourse:
    """The kind of second stage that `V` calls for.

    With `negate`, `V` holds costs. `unused` marks rows that no decision can trigger, which may be empty.
    """
    if isinstance(V, StartedProcess):
        return V.checked(mev, opt_out, negate)
    if isinstance(V, Mixture):
        mixture = checked_mixture(V, mev, negate)
        recourse = MixtureRecourse.of(mixture if unused is None else mixture.filled(unused), opt_out, noun)
        recourse.warn_if_imprecise(noun)
        slips.check_made_in_python(recourse.utilities, recourse.dcps, recourse.alternatives, noun)
        return recourse
    if mev is None:
        raise InputError("A table of utilities needs a distribution. Pass one, such as Logit() or fit.mev, after it.")
    if unused is not None:
        table: Any = V
        V = pd.DataFrame(np.where(unused[:, None], 0.0, Labelled.read(V).values), table.index, table.columns)
    return GumbelRecourse.read(V, mev, opt_out, noun, negate)


def known_table(V: Utilities) -> Any:
    """A plain table with the labels of `V` and its gaps, for a problem that looks at those before it reads `V`."""
    return V.mean() if isinstance(V, Mixture | StartedProcess) else V
