"""One model and its data, with what the comparisons with and without simulation have in common."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mevstat._core.arrays import Floats, Ints
from mevstat.calibration.choices.likelihood import ChoiceLikelihood
from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.choices.table import ObservedChoices, read_new_choices
from mevstat.calibration.core.covariance import sandwich
from mevstat.calibration.core.fit import Fit
from mevstat.calibration.core.likelihood import Likelihood
from mevstat.calibration.core.optimiser import curvature_scale
from mevstat.calibration.core.region import null_space
from mevstat.calibration.forecast import shares
from mevstat.calibration.mixed.sample import Sample
from mevstat.crosscheck.comparison import Comparison
from mevstat.crosscheck.mlogit.translation import Run, Translation, unweighted
from mevstat.errors import MevstatError, quote_some
from mevstat.tables.labels import label_text
from mevstat.tables.long import Layout


class Case:
    """`notes` collects what could not be compared, and `explanations` why mlogit's own output differs from ours."""

    def __init__(self, name: str, model: ChoiceModel, layout: Layout, program: str) -> None:
        self.name, self.model, self.x, self._layout = name, model, model.estimate, layout
        self.notes: list[str] = []
        self.explanations: list[str] = []
        utility = model.linear_utility
        plain = utility.formula.is_generic and not model.specification.nesting.nests and not model.tastes_vary
        self.observed = read_new_choices(utility, layout.packed() if plain else layout)
        data = self.observed.data
        self.likelihood = self._likelihood_of(self.observed)
        # The independent observations: people, rankings, or else choices.
        self.unit: Ints = Sample.of(self.observed, model.panel).person
        self.weights = np.bincount(self.unit, data.weights) / np.bincount(self.unit)
        self.each = self._likelihood_of(unweighted(self.observed)) if (data.weights != 1).any() else self.likelihood
        llnull = model.statistics.llnull
        own_data = model.nobs == self.likelihood.nobs and not abs(llnull - data.null_loglike) > 1e-8 * abs(llnull)
        changed = bool(utility.columns.added) or any("recalibrated" in message for message in model.warnings)
        self.is_its_fit = own_data and not changed and bool(np.isfinite(model.llf))
        # The log-likelihood divided by this is that of as many observations as are behind the fit.
        self.scale = float(np.nan_to_num(model.statistics.scale, nan=1.0))
        self.mlogit = Translation(model, self.observed, self.unit, own_data, program)
        if self.mlogit.not_by_r:
            self.notes.append(f"R cannot compute {quote_some(self.mlogit.not_by_r)}, so mlogit gets our values for it.")

    def _likelihood_of(self, observed: ObservedChoices) -> Likelihood:
        if observed.data.labels is None:
            return self.model.likelihood_of(observed)
        return ChoiceLikelihood(self.model.specification, observed.data, observed.alternatives)

    def __iter__(self) -> Iterator[Comparison]:
        try:
            yield from self.comparisons()
        except (MevstatError, np.linalg.LinAlgError) as error:
            self.notes.append(f"The comparison of {self.name} with mlogit is incomplete. {str(error).rstrip('.')}.")

    def comparisons(self) -> Iterator[Comparison]:
        raise NotImplementedError

    def check(self, what: str) -> str:
        return f"{self.name}: {what} (mlogit)"

    @property
    def llf(self) -> float:
        return self.model.llf if self.is_its_fit else float(self.likelihood.loglikeobs(self.x).sum())

    def has_optimum(self) -> bool:
        """Whether our estimates claim to be a regular optimum on these data. If not, a note says so."""
        if not self.is_its_fit:
            reason = "the model was not fitted to them as it stands"
        elif not self.model.converged or np.isnan(self.model.covariance).any() or not self.directions.size:
            reason = "the fit has no unique and finite optimum with free parameters"
        else:
            return True
        self.notes.append(f"Estimates and errors on {self.name} are not compared with mlogit's, since {reason}.")
        return False

    def require_finite(self, run: Run) -> Run:
        if not (np.isfinite(run.llf) and np.isfinite(run.scores).all()):
            raise MevstatError(
                "At our estimates mlogit's likelihood leaves the range of floating point, as it can with very "
                "tight nests or long panels"
            )
        return run

    def probabilities(self) -> tuple[Floats, Ints]:
        """Ours, and the rows of mlogit's table that they are for. Of a ranking, only the first choice counts."""
        layout, observed, rows = self._layout, self.observed, self.mlogit.rows
        whole = observed.data.open.sum(axis=0) == layout.count(layout.row_open)[observed.case_of]
        kept = np.flatnonzero(whole[self.mlogit.choice])
        table = shares.probabilities(self.model, layout)
        column = {label_text(label): at for at, label in enumerate(table.columns)}
        columns = np.array([column[text] for text in layout.alternative_texts])
        return table.to_numpy()[layout.case_of[rows[kept]], columns[layout.alternative_of[rows[kept]]]], kept

    def worst_probability(self, ours: Floats, theirs: Floats, rows: Ints) -> tuple[list[str], Floats, Floats]:
        """The name and both values of the one that differs most."""
        at = np.nan_to_num(np.abs(ours - theirs), nan=np.inf).argmax()
        return [self._layout.cell(self.mlogit.rows[rows[at]])], ours[[at]], theirs[[at]]

    @cached_property
    def directions(self) -> Floats:
        """The ways in which the estimates can move without leaving a bound that they are on, as columns.

        By our Hessian, each is one standard error long and independent of the others.
        """
        region, hessian = self.model.specification.region, self.hessian
        size = curvature_scale(hessian, self.x)
        free = null_space(region.rows[region.active(self.x)] * size)
        free *= (size * (np.linalg.norm(free, axis=1) > 1e-8))[:, None]
        values, vectors = np.linalg.eigh(-free.T @ hessian @ free)
        return free @ vectors / np.sqrt(np.abs(values))

    @cached_property
    def hessian(self) -> Floats:
        return self.likelihood.evaluate(self.x, 2).hessian / self.scale

    @property
    def moving(self) -> Ints:
        """Our parameters that are not held by a bound."""
        return np.flatnonzero(self.directions.any(axis=1))

    @property
    def moving_names(self) -> list[str]:
        return [self.model.specification.names[at] for at in self.moving]

    def scores(self, run: Run, x: Floats) -> Floats:
        """mlogit's scores in our parameters, for each independent observation and a weight of 1."""
        totals = np.zeros((len(self.weights), len(x)))
        np.add.at(totals, self.unit, run.scores @ self.mlogit.jacobian(x))
        return totals

    def covariance(self, bread: Floats, scores: Floats) -> Floats | None:
        """The kind of covariance that the model has, from an inverse Hessian and the `scores` of the observations."""
        model = self.model
        if model.cov_type == "nonrobust":
            return bread
        groups = model.estimation.groups if isinstance(model, Fit) else None
        if model.cov_type == "cluster" and (groups is None or self._layout is not model.own_layout):
            self.notes.append(
                "Clustered errors are not compared with mlogit, since a model file does not hold the clusters. "
                "In Python, check the fit itself, without giving its data again."
            )
            return None
        return sandwich(bread, scores * (self.weights / self.scale)[:, None], groups, self.likelihood.repeats)

    def held(self, directions: Floats) -> dict[str, float] | None:
        """mlogit's parameters that stay put as ours move in these directions. None if the rest are tied together."""
        jacobian = self.mlogit.jacobian(self.x)
        still = np.linalg.norm(jacobian @ directions, axis=1) <= 1e-7 * np.linalg.norm(
            np.abs(jacobian) @ np.abs(directions), axis=1
        )
        if (~still).sum() != directions.shape[1]:
            return None
        return {
            name: value
            for name, value, on in zip(self.mlogit.names, self.mlogit.convert(self.x), still, strict=True)
            if on
        }

    def own_fit(self, held: dict[str, float] | None, draws: int | None = None) -> Run | None:
        """mlogit's fit from its own starting values, or None with a note."""
        if held is None:
            reason = "it cannot tie parameters together as this model does"
        else:
            try:
                if np.isfinite((run := self.mlogit.fit(held, draws)).llf):
                    return run
                reason = "its likelihood is not finite there"
            except MevstatError as error:
                reason = f"it fails there ({str(error).removeprefix('R stopped in mlogit_runs: ')})"
        self.notes.append(
            f"mlogit does not fit {self.name} from its own starting values, since {reason}. "
            "Its likelihood, gradient and Hessian at our estimates are compared all the same."
        )
        return None


def in_percent(ratios: Floats) -> str:
    """The range of some ratios, in words."""
    low, high = (f"{100 * ratio:.0f} %" for ratio in (np.nanmin(ratios), np.nanmax(ratios)))
    return low if low == high else f"{low} to {high}"
