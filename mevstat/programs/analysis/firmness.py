"""A fit's sampling error, carried through to the decision."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self, TypeAlias, runtime_checkable

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, first_true_cell
from mevstat._core.checks import whole_number
from mevstat._core.display import Displayed, Summary, amount, label, percent
from mevstat._core.seeds import Seed
from mevstat._core.types import UtilityTable
from mevstat.errors import InputError, quote, quote_some, warn
from mevstat.mev.distributions import MEV
from mevstat.mev.labels import Labelled, positions
from mevstat.mev.mixture import MixedMEV, Mixture
from mevstat.mev.noise import Noise
from mevstat.programs.analysis.draws import CONFIDENCE, generator, mean_interval
from mevstat.programs.form import Form, TwoStage
from mevstat.programs.recourse.gumbel import GumbelRecourse
from mevstat.programs.recourse.mixture import MixtureRecourse
from mevstat.programs.recourse.protocol import Recourse
from mevstat.programs.stages.stage import Decision
from mevstat.solvers.milp import PROVEN_GAP, Options
from mevstat.tables.sources import RepeatedSource

_MOST_TRIES_PER_DRAW = 100
_SHOWN_VARIABLES = 8

# The long table that the utilities were computed from, or a function from the parameters to the utilities.
UtilitySource: TypeAlias = pd.DataFrame | Callable[[pd.Series], UtilityTable | Mixture]


@runtime_checkable
class Estimated(Protocol):
    """What is needed of a fit or a loaded model."""

    kind: str
    converged: bool

    @property
    def params(self) -> pd.Series: ...

    @property
    def mev(self) -> MEV | MixedMEV: ...

    def cov_params(self) -> pd.DataFrame: ...

    def admits(self, params: Any) -> bool: ...

    def utilities_and_mev(
        self, params: Any, data: Any, *, case: Hashable = ..., alternative: Hashable = ..., utility: Hashable = ...
    ) -> tuple[Any, Any]: ...


@dataclass(frozen=True, eq=False, repr=False)
class Firmness(Displayed):
    """How a decision fares if the true parameters are not the estimates, but a draw from their covariance.

    Get one from `Program.firmness` or `MarketProgram.firmness`.

    Attributes
    ----------
    x : Series
        The decision that is judged.
    objective : float
        Its expected objective at the estimates.
    chosen : Series
        For each variable, the share of the draws whose own best decision uses it.
    runs : DataFrame
        A row per draw, with the expected `objective` of `x`, that draw's `optimum`, and the `regret` between them.
    rejected : float
        The share of the draws that gave no MEV model and were drawn again.
    varies_utilities : bool
        False if only the distribution varied.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> V = pd.DataFrame({"truck": [3.0, 1.0], "rail": [0.0, 1.0]}, index=["Lyon", "Metz"])
    >>> fit = ms.fit_oscillations(ms.sample(ms.Logit(), 300, alternatives=V.columns, seed=1))
    >>> ms.facility_location(V, fit.mev, max_open=1).firmness(fit, draws=20).chosen.to_dict()
    {'Lyon': 1.0, 'Metz': 0.0}
    """

    x: pd.Series
    objective: float
    chosen: pd.Series
    runs: pd.DataFrame
    rejected: float
    varies_utilities: bool

    @classmethod
    def of(
        cls,
        form: Form,
        decision: Floats,
        profit: float,
        times_chosen: Floats,
        runs: list[list[float]],
        rejected: float,
        varied: bool,
        **more: Any,
    ) -> Self:
        """Internal: each of the `runs` holds the profit of the decision in a draw, and that of the draw's best."""
        earned, optimum = np.transpose(runs)
        regret = np.where(optimum - earned > PROVEN_GAP * np.abs(optimum), optimum - earned, 0)
        columns = {"objective": form.sign * earned, "optimum": form.sign * optimum, "regret": regret}
        chosen = pd.Series(times_chosen / len(runs), index=form.stage.variables, name="chosen")
        table = pd.DataFrame(columns).rename_axis("draw")
        return cls(form.stage.labelled(decision), form.reported(profit), chosen, table, rejected, varied, **more)

    @property
    def same(self) -> float:
        """The share of the draws in which no decision beats `x`."""
        return float((self.runs["regret"] == 0).mean())

    @property
    def interval(self) -> tuple[float, float]:
        """The central 95 % of the expected objective of `x`."""
        low, high = self.runs["objective"].quantile([(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
        return float(low), float(high)

    @property
    def regret(self) -> float:
        """What knowing the true parameters is expected to gain."""
        return float(self.runs["regret"].mean())

    @property
    def regret_interval(self) -> tuple[float, float]:
        """The 95 % interval of `regret`, which more draws narrow."""
        return mean_interval(self.runs["regret"].to_numpy())

    @property
    def disagreement(self) -> pd.Series:
        """For each variable, the share of the draws whose best decision disagrees with `x` about using it."""
        return (self.chosen - (self.x != 0)).abs()

    def _objective_rows(self) -> list[tuple[str, str]]:
        low, high = self.interval
        return [
            ("expected objective", amount(self.objective, high - low)),
            ("95 % interval", f"{amount(low, high - low)} to {amount(high, high - low)}"),
            ("expected regret", amount(self.regret)),
        ]

    def _summary(self) -> Summary:
        rows = [*self._objective_rows(), ("still the best decision in", percent(100 * self.same))]
        disagreement = self.disagreement.to_numpy()
        for k in np.argsort(-disagreement, kind="stable")[: min(_SHOWN_VARIABLES, np.count_nonzero(disagreement))]:
            rows.append((f"{label(self.x.index[k])} chosen in", percent(100 * self.chosen.iloc[k])))
        varied = "parameters" if self.varies_utilities else "distribution"
        return Summary(f"The decision over {len(self.runs):,} draws of the fitted {varied}", rows)


def firmness(
    form: TwoStage,
    fit: Estimated,
    data: Any,
    columns: dict[str, Any],
    x: Decision | None,
    draws: int,
    seed: Seed,
    options: Options,
) -> Firmness:
    require_fit(fit)
    if data is None and fit.kind == "choices":
        raise InputError(
            "The utilities of a fit to choices vary with its coefficients. Pass data=, the long table that they were "
            "computed from, or a function from the parameters to the utilities."
        )
    if isinstance(form.recourse, MixtureRecourse):
        recourse_at = _mixtures(form.recourse, fit, data, columns)
    else:
        recourse_at = _second_stages(form.gumbel("The firmness of a decision"), fit, data, columns)
    _require_own(recourse_at(fit.params.to_numpy()), form.recourse)
    parameters, rejected = plausible_parameters(fit, draws, seed)
    decision = form.optimum(options) if x is None else form.decision(x)

    times_chosen, runs, varied = np.zeros(len(decision)), [], False
    for params in parameters:
        recourse = recourse_at(params)
        varied = varied or not _alike(recourse.utilities, form.recourse.utilities).all()
        result = form.maximise(form.unit_profits(recourse.expected), options)
        if result.status == "unbounded":
            raise InputError("For some plausible parameters the problem is unbounded. Bound the variables.")
        best = form.proven(result)
        times_chosen += best != 0
        runs.append([form.profit(one, recourse.expected) for one in (decision, best)])
    return Firmness.of(form, decision, form.profit(decision), times_chosen, runs, rejected, varied)


def require_fit(fit: object) -> Estimated:
    if not isinstance(fit, Estimated):
        raise InputError(
            f"The fit is a {type(fit).__name__}. Pass what fit_choices, fit_oscillations or fit_maxima gave."
        )
    return fit


def plausible_parameters(fit: Estimated, draws: int, seed: Seed) -> tuple[list[Floats], float]:
    """Draws from the fit's covariance that give an MEV model, and the share that did not."""
    found = _parameter_draws(fit, whole_number(draws, "draws", least=2), generator(seed))
    if not fit.converged:
        warn("The fit did not converge, so its covariance may mislead.")
    return found


def shift_and_mev(fit: Estimated, params: Floats, alternatives: pd.Index) -> tuple[float, MEV]:
    """What the model adds to every utility, which is the utility that it gives to a known 0, and its distribution."""
    return _probed(fit, params, _probe(alternatives))


def _probe(alternatives: pd.Index) -> RepeatedSource:
    return RepeatedSource(pd.DataFrame({"dcp": [0], "alternative": alternatives[:1], "utility": [0.0]}))


def _probed(fit: Estimated, params: Floats, probe: RepeatedSource) -> tuple[float, MEV]:
    V, mev = fit.utilities_and_mev(params, probe, case="dcp", alternative="alternative", utility="utility")
    return float(V.iloc[0, 0]), mev


def _second_stages(
    form: TwoStage[GumbelRecourse], fit: Estimated, data: Any, columns: dict[str, Any]
) -> Callable[[Floats], Recourse]:
    """The second stage as a function of the parameters."""
    own, estimates = form.recourse, fit.params
    if isinstance(fit.mev, MixedMEV):
        raise InputError(
            "The fit's tastes vary, but the program's do not. Build the program from the fit's utilities()."
        )
    probe, table = _probe(own.alternatives), RepeatedSource(data) if isinstance(data, pd.DataFrame) else data
    shift, fitted = _probed(fit, estimates.to_numpy(), probe)
    if own.noise.distributions != (fitted,):
        raise InputError("The program's distribution is not the fit's. Build the program with fit.mev.")

    def recourse_at(params: Floats) -> GumbelRecourse:
        if data is None or callable(data):
            moved, mev = _probed(fit, params, probe)
            if data is None:
                utilities = own.utilities + (moved - shift)
            else:
                utilities = form.sign * _lined_up(data(pd.Series(params, estimates.index)), own)
        else:
            V, mev = fit.utilities_and_mev(params, table, **columns)
            utilities = _lined_up(V, own)
        noise = Noise.assign(mev, own.dcps, own.alternatives)
        return replace(own, utilities=utilities, noise=noise, location=noise.log_sum(utilities))

    return recourse_at


def _mixtures(own: MixtureRecourse, fit: Estimated, data: Any, columns: dict[str, Any]) -> Callable[[Floats], Recourse]:
    """The same for a program whose tastes vary."""
    if own.mixture.mev != fit.mev:
        raise InputError("The program's mixture is not the fit's. Build the program from the fit's utilities().")

    def recourse_at(params: Floats) -> MixtureRecourse:
        named = pd.Series(params, fit.params.index)
        mixture = data(named) if callable(data) else fit.utilities_and_mev(params, data, **columns)[0]
        if not isinstance(mixture, Mixture):
            raise InputError("data gives a single table, but the program's tastes vary. Let it give a Mixture.")
        if not mixture.columns.equals(own.alternatives):
            raise InputError(
                f"data gives the alternatives {quote_some(mixture.columns)}. Give {quote_some(own.alternatives)}."
            )
        rows = np.arange(len(mixture.index))[positions(own.dcps, mixture.index, "DCP", "data")]
        return MixtureRecourse.of(mixture.take(rows, own.dcps), own.opt_out)

    return recourse_at


def _require_own(at_estimates: Recourse, own: Recourse) -> None:
    remedy = "Pass the table that the program was built from, or a function that gives its utilities or costs."
    if (cell := first_true_cell(~_alike(at_estimates.utilities, own.utilities))) is not None:
        row, column = cell
        raise InputError(
            f"At the estimates, data gives alternative {quote(own.alternatives[column])} at {quote(own.dcps[row])} the "
            f"utility {at_estimates.utilities[cell]:.9g}, but the program has {own.utilities[cell]:.9g}. {remedy}"
        )
    if isinstance(own, MixtureRecourse) and not np.allclose(at_estimates.expected, own.expected, 1e-7, 1e-9):
        raise InputError(f"At the estimates, data gives tastes of another spread than the program has. {remedy}")


def _alike(first: Floats, second: Floats) -> np.ndarray:
    return np.isclose(first, second, rtol=0, atol=1e-9 * np.nanmax(np.abs(second)) + 1e-12, equal_nan=True)


def _lined_up(V: Any, own: GumbelRecourse) -> Floats:
    table = Labelled.read(V)
    table.require_usable()
    return table.lined_up(own.dcps, own.alternatives, "data")


def _parameter_draws(fit: Estimated, count: int, rng: np.random.Generator) -> tuple[list[Floats], float]:
    """Normal draws around the estimates, cut to the parameters that give an MEV model, and the share cut."""
    estimates, covariance = fit.params, fit.cov_params().to_numpy()
    unknown = ~np.isfinite(np.diag(covariance))
    if unknown.all():
        raise InputError(
            "The model has no covariance to draw from. If its estimates were imported, import their covariance or "
            "standard errors too. Otherwise the data do not identify them, so simplify the model and fit again."
        )
    if unknown.any():
        raise InputError(
            f"The data do not identify {quote_some(estimates.index[unknown])}, so the fit has no covariance to draw "
            "from. Remove or fix that, and fit again."
        )
    # On the scale of correlations, a direction that a bound holds has an eigenvalue of plain rounding noise.
    errors = np.sqrt(np.maximum(np.diag(covariance), 0))
    scale = np.where(errors > 0, errors, 1)
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    root = errors[:, None] * (vectors * np.sqrt(np.where(values > 1e-13, values, 0)) @ vectors.T)
    accepted, centre = [], estimates.to_numpy()
    for tries in range(1, _MOST_TRIES_PER_DRAW * count + 1):
        params = centre + root @ rng.standard_normal(len(centre))
        if fit.admits(params):
            accepted.append(params)
            if len(accepted) == count:
                return accepted, 1 - count / tries
    raise InputError(
        "Under 1 % of the draws from the fit's covariance give an MEV model: the data say too little about its nests. "
        "Fit a simpler model."
    )
