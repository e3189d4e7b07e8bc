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
from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.core.model import FittedModel
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.noise.data import read_maxima, read_oscillations
from mevstat.calibration.noise.types import BestValues
from mevstat.crosscheck import examples
from mevstat.crosscheck.comparison import Comparison, verdicts
from mevstat.crosscheck.fits import FitChecks
from mevstat.crosscheck.laws import LawChecks
from mevstat.crosscheck.mlogit.checks import MlogitChecks
from mevstat.crosscheck.result import CrosscheckResult
from mevstat.crosscheck.views import MOST_ALTERNATIVES
from mevstat.errors import InputError, MevstatError, argument, quote_some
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
    mlogit: bool = True,
    rscript: StrPath | None = None,
) -> CrosscheckResult:
    """Compare mevstat's numbers with those of the R packages evd, survival and mlogit.

    It compares the distribution function, the density, the closed forms, the sampler and, given data, the estimates.
    Where mlogit is installed, it fits a logit, nested logit or mixed logit too, and known differences are explained.

    Parameters
    ----------
    model : MEV, FittedModel, str or path, optional
        A distribution, a fit or a model file. By default, built-in models and evd's sea levels are checked.
    data : DataFrame, DataArray or array, optional
        What the model was fitted to. Both sides then fit it: choices by the model's formula, and oscillations or best
        values by their margins and pairs. Without it, a fit of choices is compared with mlogit on its own table.
    draws : int, default 100,000
        The number of draws behind each average, at least 10,000. For a mixed logit, mlogit gets a hundredth as many
        for each person.
    seed : int, Generator or None
        Decides the draws. By default a fresh seed is made, and the result reports it.
    progress : callable, optional
        Called with (done, total) after each step.
    mlogit : bool, default True
        False leaves out mlogit, which can take minutes on large data.
    rscript : str or path, optional
        The Rscript of an R that has mlogit. By default the one in the environment variable MEVSTAT_RSCRIPT, or else
        the first that has mlogit among that of R_HOME and those on the PATH.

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
    if rscript is not None and not mlogit:
        raise InputError(
            f"{argument('rscript')} names the R of mlogit, but mlogit is to be left out. Drop one of the two."
        )
    peer = MlogitChecks(None if rscript is None else os.fspath(rscript), draws) if mlogit else None
    versions, steps = {"mevstat": __version__}, _Steps()
    if isinstance(model, ChoiceModel) and model.tastes_vary:
        _require_mlogit(model, data, peer)
    else:
        steps = _built_in_steps(draws, seeds) if model is None else _steps_for(model, data, draws, seeds)
        needs_survival = model is None or (data is not None and _formula_of(model) is not None)
        versions |= session.require(("evd", "survival") if needs_survival else ("evd",))
    if peer is not None:
        steps += [(peer, step) for step in _mlogit_steps(peer, model, data, seeds.spawn(1)[0])]
    comparisons: list[Comparison] = []
    for done, (_, step) in enumerate(steps, 1):
        comparisons += step
        if progress:
            progress(done, len(steps))
    notes = tuple(dict.fromkeys(note for checks, _ in steps for note in checks.notes))
    if not comparisons:
        raise MevstatError(f"Nothing could be compared. {' '.join(notes)}")
    versions |= peer.versions if peer else {}
    explanations = tuple(peer.explanations) if peer else ()
    return CrosscheckResult(verdicts(comparisons), notes, versions, seed, draws, explanations=explanations)


_Steps = list[tuple[LawChecks | FitChecks | MlogitChecks, Iterable[Comparison]]]


def _require_mlogit(model: ChoiceModel, data: Any, peer: MlogitChecks | None) -> None:
    reason = "The model's tastes vary, and R's evd has no such distribution to compare it with."
    if peer is None:
        raise InputError(f"{reason} Only mlogit can check it, so do not leave mlogit out.")
    if obstacle := peer.obstacle(model, data):
        raise InputError(f"{reason} {obstacle}")
    peer.available(required=True)


def _mlogit_steps(
    peer: MlogitChecks, model: Any, data: Any, seed: np.random.SeedSequence
) -> list[Iterable[Comparison]]:
    """An empty step stands for a comparison that cannot be made, so that its note is kept."""
    if model is None:
        return [examples.travel_fits(peer, seed), examples.panel_fit(peer, seed)] if peer.available() else [()]
    if not isinstance(model, ChoiceModel):
        return []
    if obstacle := peer.obstacle(model, data):
        peer.notes.append(obstacle)
    return [peer.of("the data", model, data, seed) if obstacle is None and peer.available() else ()]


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
    assert isinstance(mev, MEV)  # a model whose tastes vary does not come here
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
