"""Run the comparisons with R, on built-in models or on the user's."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.atomic import StrPath
from mevstat._core.checks import require_memory, whole_number
from mevstat._core.seeds import Seed, as_stored_seed
from mevstat._core.types import Progress
from mevstat._version import __version__
from mevstat.calibration.core.model import FittedModel
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.noise.data import read_maxima, read_oscillations
from mevstat.calibration.noise.types import BestValues
from mevstat.crosscheck import examples
from mevstat.crosscheck.comparison import Comparison, verdicts
from mevstat.crosscheck.fits import FitChecks
from mevstat.crosscheck.laws import LawChecks
from mevstat.crosscheck.result import CrosscheckResult
from mevstat.crosscheck.views import MOST_ALTERNATIVES
from mevstat.errors import InputError, quote_some
from mevstat.io.models import load_model
from mevstat.mev.distributions import MEV
from mevstat.mev.nest import Nest, walk
from mevstat.rbridge import session
from mevstat.tables.labels import label_text
from mevstat.tables.sources import as_source

DRAWS = 100_000
# With fewer, the averages are too far from normal for the stated false-alarm rate.
_LEAST_DRAWS = 10_000
_MOST_DCPS, _MOST_ROWS = 5, 20_000


def crosscheck(
    model: MEV | FittedModel | StrPath | None = None,
    data: BestValues | None = None,
    *,
    draws: int = DRAWS,
    seed: Seed = None,
    progress: Progress | None = None,
) -> CrosscheckResult:
    """Compare mevstat's numbers with those of the R packages evd and survival.

    It compares the distribution function, the density, the closed forms, the sampler and, given data, the estimates.

    Parameters
    ----------
    model : MEV, FittedModel, str or path, optional
        A distribution, a fit or a model file. By default, built-in models and evd's sea levels are checked.
    data : DataFrame, DataArray or array, optional
        What the model was fitted to. Both sides then fit it: choices by a logit with the model's formula, and
        oscillations or best values by their margins and pairs.
    draws : int, default 100,000
        The number of draws behind each average, at least 10,000.
    seed : int, Generator or None
        Decides the draws. By default a fresh seed is made, and the result reports it.
    progress : callable, optional
        Called with (done, total) after each step.

    Returns
    -------
    CrosscheckResult
        Whether all checks `passed`, and a `table` of them.

    Examples
    --------
    This needs R with evd.

    >>> import mevstat as ms
    >>> ms.crosscheck(ms.Logit(beta=2), draws=10_000, seed=1).passed  # doctest: +SKIP
    True
    """
    draws, seed = whole_number(draws, "The number of draws", least=_LEAST_DRAWS), as_stored_seed(seed)
    require_memory(80 * MOST_ALTERNATIVES * draws, f"A check with {draws:,} draws", "Use fewer draws.")
    seeds = np.random.SeedSequence(seed)
    if model is None and data is not None:
        raise InputError("The data need the model that was fitted to them. Give it too, or neither.")
    model = load_model(model) if isinstance(model, str | os.PathLike) else model
    steps = _built_in_steps(draws, seeds) if model is None else _steps_for(model, data, draws, seeds)
    needs_survival = model is None or (data is not None and _formula_of(model) is not None)
    versions = {"mevstat": __version__} | session.require(("evd", "survival") if needs_survival else ("evd",))
    comparisons: list[Comparison] = []
    for done, (_, step) in enumerate(steps, 1):
        comparisons += step
        if progress:
            progress(done, len(steps))
    notes = tuple(dict.fromkeys(note for checks, _ in steps for note in checks.notes))
    return CrosscheckResult(verdicts(comparisons), notes, versions, seed, draws)


_Steps = list[tuple[LawChecks | FitChecks, Iterable[Comparison]]]


def _built_in_steps(draws: int, seeds: np.random.SeedSequence) -> _Steps:
    steps: _Steps = []
    for name, mev in examples.MODELS.items():
        utilities = examples.some_utilities(examples.ALTERNATIVES, mev.beta, seeds.spawn(1)[0])
        laws = LawChecks(name, mev, utilities, draws, seeds.spawn(1)[0])
        steps.append((laws, laws))
    simulated, real = FitChecks("evd's draws"), FitChecks("sealevel")
    steps.append((simulated, examples.simulated_fits(simulated, seeds.spawn(1)[0])))
    return [*steps, (real, examples.sealevel_fits(real))]


def _steps_for(model: MEV | FittedModel, data: Any, draws: int, seeds: np.random.SeedSequence) -> _Steps:
    if not isinstance(model, FittedModel | MEV):
        raise InputError(f"The model is a {type(model).__name__}. Give a distribution, a fit or a model file.")
    mev, formula, fits = model if isinstance(model, MEV) else model.mev, _formula_of(model), FitChecks("the data")
    if not isinstance(mev, MEV):
        raise InputError(
            "The model's tastes vary, and R's evd has no such distribution to compare it with. "
            "Check a model whose tastes are fixed."
        )
    known = [] if isinstance(model, MEV) else model.specification.utility.alternatives
    members = {label_text(member): member for member in mev.memberships}
    labels = [members.get(text, text) for text in dict.fromkeys([*known, *members])]
    alternatives = pd.Index(labels, tupleize_cols=False) if len(labels) > 1 else examples.ALTERNATIVES
    alternatives = alternatives.append(pd.Index([m for m in members.values() if m not in alternatives], dtype=object))
    utilities = examples.some_utilities(alternatives, mev.beta, seeds.spawn(1)[0])
    step: Iterable[Comparison] = ()
    if data is not None and isinstance(model, FittedModel) and formula is not None:
        predicted = model.utilities(data)
        utilities = predicted.iloc[np.unique(np.linspace(0, len(predicted) - 1, _MOST_DCPS).astype(int))]
        step = fits.logit_of(formula, as_source(data))
    elif data is not None and isinstance(model, FittedModel) and model.kind == "maxima":
        step = fits.margin("the best value", _thinned(fits, read_maxima(data, {}, None).values.T)[:, 0])
    elif data is not None:
        observed = read_oscillations(data)
        table = pd.DataFrame(_thinned(fits, observed.values.T), columns=[*map(label_text, observed.alternatives)])
        if absent := [text for text in members if text not in table]:
            raise InputError(f"The data lack {quote_some(absent)}, which the model has. Give the data of its fit.")
        step = fits.margins_and_pairs(table, _pairs_in_nests(mev))
    laws = LawChecks("model", mev, utilities, draws, seeds.spawn(1)[0])
    return [(laws, laws), (fits, step)]


def _formula_of(model: FittedModel | MEV) -> LinearUtility | None:
    utility = model.specification.utility if isinstance(model, FittedModel) else None
    return utility if isinstance(utility, LinearUtility) else None


def _thinned(checks: FitChecks, rows: np.ndarray) -> np.ndarray:
    if len(rows) <= _MOST_ROWS:
        return rows
    checks.notes.append(f"Both sides fit {_MOST_ROWS:,} evenly spaced rows of the {len(rows):,} in the data.")
    return rows[np.linspace(0, len(rows) - 1, _MOST_ROWS).astype(int)]


def _pairs_in_nests(mev: MEV) -> list[list[str]]:
    """The first two alternatives of every nest."""
    leaves = ([label_text(m) for m in nest.members if not isinstance(m, Nest)] for nest, _ in walk(mev.nests))
    return [members[:2] for members in leaves if len(members) > 1]
