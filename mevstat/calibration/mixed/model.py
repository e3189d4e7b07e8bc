"""A mixed logit, whether it was just fitted or read from a file."""

from collections.abc import Mapping
from dataclasses import replace
from statistics import NormalDist
from typing import cast

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, no_negative_zero
from mevstat.calibration.choices.table import ObservedChoices
from mevstat.calibration.core.likelihood import Likelihood
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.core.summary import FitSummary, nest_table
from mevstat.calibration.forecast.protocol import Predictor
from mevstat.calibration.forecast.table import TableDesigns
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.inference.delta import delta_errors
from mevstat.calibration.mixed.base import LEVELS, VaryingModel, as_row
from mevstat.calibration.mixed.integration.lattice import even_normals, population_nodes
from mevstat.calibration.mixed.likelihood import MixedLikelihood
from mevstat.calibration.mixed.predictor import Group, TastePredictor, dense
from mevstat.calibration.mixed.utility import MixedUtility
from mevstat.errors import quote, quote_some
from mevstat.mev.mixture import Mixture
from mevstat.tables.long import Layout

_EVEN_POINTS = 1 << 16


class MixedModel(VaryingModel):
    """A mixed logit: a model of choices whose coefficients follow continuous laws over the people.

    Get one from `load_model`, or from `fit_mixed` as a `MixedFit`. It has all the members of `ChoiceModel`, and they
    average over the tastes. `nobs` counts people.

    Examples
    --------
    >>> import mevstat as ms
    >>> from statsmodels.datasets import modechoice
    >>> trips = modechoice.load_pandas().data
    >>> table = {"case": "individual", "alternative": "mode"}
    >>> fit = ms.fit_mixed(trips, "choice ~ gc + ttme", random={"ttme": "normal"}, **table)
    >>> fit.taste_distribution().loc["ttme", ["mean", "sd", "share above 0"]].round(2).to_dict()
    {'mean': -0.19, 'sd': 0.12, 'share above 0': 0.05}
    """

    @property
    def random(self) -> dict[str, str]:
        """The law of each random coefficient."""
        return dict(self._mixed.random)

    @property
    def simulation_error(self) -> float:
        """The standard error that numerical integration leaves in `llf`."""
        return np.nan if self._mixed.accuracy is None else self._mixed.accuracy.llf

    @property
    def spreads(self) -> pd.DataFrame:
        """The `sd` of each random term, with its `std err`. If it is correlated, they follow from its loadings."""
        values, names, rows = self.all_values(), pd.Index(self.specification.names), self._mixed.loadings
        sds, slopes = np.zeros(len(rows)), np.zeros((len(rows), len(names)))
        for at, row in enumerate(rows.values()):
            sds[at] = np.linalg.norm(as_row(values, list(row.values())))
            for name in names.intersection(list(row.values())):
                slopes[at, names.get_loc(name)] = values[name] / sds[at] if sds[at] else 0.0
        errors = delta_errors(slopes, self.covariance)
        return pd.DataFrame({"sd": sds, "std err": np.where(errors > 0, errors, np.nan)}, index=list(rows))

    @property
    def nests(self) -> pd.DataFrame:
        """Each nest's β_m, λ = β/β_m and correlation 1 − λ². If β is random, β_m is given as a multiple of it."""
        nesting = self.specification.nesting
        if "beta" not in self._mixed.random:
            return nest_table(self.specification, self.estimate, self.covariance)
        own = slice(len(self.estimate) - len(nesting.names), None)
        relative = Specification("choices", Nesting(nesting.nests, shared=nesting.shared, fixed=nesting.fixed))
        return nest_table(relative, self.estimate[own], self.covariance[own, own])

    def taste_covariance(self) -> pd.DataFrame:
        """The covariance of the random terms. For a lognormal or a censored one it is that of the underlying normal.

        Returns
        -------
        DataFrame
            A row and a column per random term.
        """
        values, rows = self.all_values(), self._mixed.loadings
        factor = np.array([[values[row[name]] if name in row else 0.0 for name in rows] for row in rows.values()])
        return pd.DataFrame(factor @ factor.T, index=list(rows), columns=list(rows))

    def taste_correlation(self) -> pd.DataFrame:
        """The correlations that `taste_covariance` implies.

        Returns
        -------
        DataFrame
            A row and a column per random term, with NaN for one that has no spread.
        """
        covariance = self.taste_covariance()
        sds = pd.Series(np.sqrt(np.diag(covariance)), index=covariance.index)
        return covariance.div(sds, axis=0).div(sds, axis=1)

    def taste_distribution(self) -> pd.DataFrame:
        """How each coefficient is spread over the population. A lognormal is shown itself, not by its logarithm.

        Returns
        -------
        DataFrame
            A row per coefficient, with its mean, standard deviation, quantiles, and the share of people above 0.
        """
        table, values, sds = super().taste_distribution(), self.all_values(), self.spreads["sd"]
        z = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
        for name, law in self._mixed.laws.items():  # each margin has a closed form
            mean, sd = values.get(name, 0.0), sds[name]
            row = [*law.moments(mean, sd), *law.quantile(mean, sd, z), law.sign_share(mean, sd, 1.0)]
            table.loc[name] = no_negative_zero(np.array(row))
        return table

    def summary(self, alpha: float = 0.05) -> FitSummary:
        """Summarise the fit, the estimates, the spread of the random coefficients, the nests and any warnings.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have the level 1 − `alpha`.

        Returns
        -------
        FitSummary
            Print it, or show it in a notebook.
        """
        mixed = self._mixed
        tastes = self.taste_distribution().loc[list(mixed.laws), ["mean", "sd", "5%", "median", "95%", "share above 0"]]
        tastes.index = pd.Index([f"{name}, {law.name}" for name, law in mixed.laws.items()], name="term")
        further = {"Tastes in the population": tastes}
        if mixed.correlated:
            further["Correlations"] = (
                self.taste_correlation().loc[mixed.correlated, mixed.correlated].rename_axis("term")
            )
        return replace(super().summary(alpha), further=further)

    def groups(self, x: Floats) -> list[Group]:
        """Internal: the tastes at these values of the estimated parameters."""
        mixed, values = self._mixed, self.specification.values(x)
        z, weights, _ = population_nodes(len(mixed.laws))
        outputs = self._outputs(values, z)
        coefficients = outputs[mixed.terms].to_numpy()
        scales = outputs["beta"].to_numpy() if "beta" in mixed.random else np.ones(len(weights))
        if mixed.money is not None:
            law = mixed.laws[mixed.money]
            scales = outputs[mixed.money].to_numpy() * (
                np.copysign(1, values[mixed.money]) if law.sign_is_free else law.sign
            )
            scales = np.where(scales == 0, 1e-100, scales)
            coefficients = coefficients / scales[:, None]
        return [Group(self.specification.mev(values), coefficients, weights, scales)]

    def mixture(self, x: Floats, layout: Layout) -> Mixture:
        """Internal: the utilities of a table at these values of the estimated parameters."""
        mixed, (group,), alternatives = self._mixed, self.groups(x), self.alternatives_of(layout)
        design, coefficients = mixed.linear.design(layout), group.coefficients
        terms = dense(design, mixed.members(layout.alternatives), slice(None), len(layout.cases))
        if design.offset is not None:
            terms = np.concatenate([terms, design.offset[:, None]], axis=1)
            coefficients = np.column_stack([coefficients, 1 / (group.mev.beta * group.scales)])
        same = np.ptp(coefficients, axis=0) == 0
        base = self.table_of(layout, coefficients[0, same] @ terms[:, same], alternatives)
        grids = np.pad(terms[:, ~same].transpose(1, 2, 0), ((0, 0), (0, 0), (0, len(alternatives) - len(terms))))
        runs = population_nodes(len(mixed.laws))[2]
        infinite = None if mixed.money is None else self._reason(mixed.money, self.specification.values(x))
        return Mixture.linear(
            base, grids, coefficients[:, ~same], group.mev, group.weights, group.scales, runs, infinite
        )

    def population(self, even: bool = False) -> tuple[pd.DataFrame, Floats]:
        """Internal: a row of coefficients for each taste, and its weight. `even` ones suit quantiles, others means."""
        dimensions = len(self._mixed.laws)
        if even:
            z, weights = even_normals(_EVEN_POINTS, dimensions), np.full(_EVEN_POINTS, 1 / _EVEN_POINTS)
        else:
            z, weights, _ = population_nodes(dimensions)
        return self._outputs(self.all_values(), z), weights

    def money_without_mean(self, coefficient: str) -> str | None:
        """Internal: a sentence that says why the reciprocal of this coefficient has no mean, if it has none."""
        return self._reason(coefficient, self.all_values())

    def predictor(self, layout: Layout) -> Predictor:
        """Internal: this model joined to a table."""
        mixed = self._mixed
        designs, members = TableDesigns(mixed.linear, layout), mixed.members(layout.alternatives)
        count = len(population_nodes(len(mixed.laws))[1])
        return TastePredictor(self.groups, designs, members, len(layout.cases), self.alternatives_of(layout), count)

    def likelihood_of(self, observed: ObservedChoices) -> Likelihood:
        """Internal: the likelihood of other choices than the fit's, in the same parameters."""
        sample = self.sample_of(observed)
        return MixedLikelihood(self.specification, sample.observed.data, sample.observed.alternatives, sample.person)

    def parameters_of(self, coefficient: str) -> list[str]:
        """Internal: the parameters that, all raised by 1, raise a coefficient of the formula by 1 for everybody."""
        law = self._mixed.laws.get(coefficient)
        return [coefficient] if law is None or law.sign_is_free else []

    def respecified(self, linear_utility: LinearUtility, nesting: Nesting) -> Specification:
        """Internal: the specification with other alternatives, constants or nests."""
        old, utility = self.specification, replace(self._mixed, linear=linear_utility)
        new = utility.specification(nesting.nests, nesting.shared, {**nesting.fixed, **old.fixed}, old.unit)
        return replace(new, fixed=old.fixed, bounds=old.bounds)

    def sharing_components(self, specification: Specification, new: str, like: str) -> Specification:
        """Internal: the specification in which a new alternative has the error components of another."""
        utility = cast(MixedUtility, specification.utility)
        wider = {name: [*members, new] if like in members else members for name, members in utility.components.items()}
        return replace(specification, utility=replace(utility, components=wider))

    @property
    def _mixed(self) -> MixedUtility:
        return cast(MixedUtility, self.specification.utility)

    def _outputs(self, values: Mapping[str, float], z: Floats) -> pd.DataFrame:
        """The terms' coefficients, and beta if it is random, with a row for each column of z."""
        mixed = self._mixed
        tastes, names = mixed.tastes(self.specification)
        outputs = tastes.realise(np.append(as_row(values, names), 0.0), z[None]).outputs[0]
        labels, rows = mixed.outputs
        return pd.DataFrame(outputs[rows].T, columns=labels)

    def _reason(self, coefficient: str, values: Mapping[str, float]) -> str | None:
        law = self._mixed.laws.get(coefficient)
        if law is None:
            return None
        sd = float(np.linalg.norm(as_row(values, list(self._mixed.loadings[coefficient].values()))))
        if not law.reaches_zero(values[coefficient], sd):
            return None
        return f"The coefficient of {quote(coefficient)} is {law.name}, and is 0 or nearly so for some people."

    def _title(self) -> str:
        return f"Mixed {self._family()} fitted to choices"

    def _facts(self) -> dict[str, str]:
        facts, accuracy = {}, self._mixed.accuracy
        for name, text in super()._facts().items():
            facts[name] = text
            if name == "Log-likelihood" and accuracy is not None:
                facts["Simulation error"] = f"{accuracy.llf:.2g} ({accuracy.nodes:,.0f} nodes a person)"
        return facts

    def _notes(self) -> list[str]:
        mixed, notes = self._mixed, []
        for family, meaning in (
            ("lognormal", "the logarithm of its size"),
            ("censored", "the normal before censoring"),
        ):
            if names := [name for name, law in mixed.laws.items() if law.family == family]:
                notes.append(f"The estimates for a {family} term ({quote_some(names)}) are those of {meaning}.")
        if mixed.money is not None:
            notes.append(f"Each person's utilities are divided by the size of their coefficient of {mixed.money!r}.")
        return notes + super()._notes()
