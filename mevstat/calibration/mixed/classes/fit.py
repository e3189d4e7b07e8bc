"""What `fit_latent_classes` returns."""

from collections.abc import Callable, Iterable
from typing import Any, cast

import numpy as np
import pandas as pd

from mevstat._core.checks import whole_number
from mevstat.calibration.core.fit import Fit, quietly
from mevstat.calibration.core.optimiser import Optimum
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.mixed.classes.likelihood import ClassLikelihood
from mevstat.calibration.mixed.classes.model import LatentClassModel
from mevstat.calibration.mixed.classes.utility import ClassUtility
from mevstat.calibration.mixed.sample import Sample
from mevstat.errors import InputError, argument, quote_some, warn

_FEWEST_PEOPLE = 5


class LatentClassFit(Fit, LatentClassModel):
    """Latent classes fitted to choices.

    Get one from `fit_latent_classes`. It has all the members of `Fit` and of `LatentClassModel`.

    Examples
    --------
    >>> import mevstat as ms
    >>> from statsmodels.datasets import modechoice
    >>> trips = modechoice.load_pandas().data
    >>> fit = ms.fit_latent_classes(trips, "choice ~ gc + ttme | 0", case="individual", alternative="mode", starts=4)
    >>> fit.posterior_classes().shape
    (210, 2)
    """

    likelihood: ClassLikelihood

    def __init__(
        self,
        specification: Specification,
        likelihood: ClassLikelihood,
        optimum: Optimum,
        sample: Sample,
        refit: Callable[[int], "LatentClassFit"],
        unbounded: list[str],
        **options: Any,
    ) -> None:
        observed, self._people, self._refit = sample.observed, sample.labels, refit
        self.own_layout, self.own_data = observed.layout, observed.source
        messages = list(observed.warnings)
        if unbounded:
            messages.append(
                f"There is no finite estimate of {quote_some(unbounded, 12)}: a class is empty, or predicts some of "
                f"its members' choices perfectly. Fit fewer classes, or use {argument('common')} or "
                f"{argument('bounds')}."
            )
        super().__init__(specification, likelihood, optimum, warnings=messages, unbounded=unbounded, **options)
        shares = self.class_shares
        if len(small := shares.index[shares * self.statistics.size < _FEWEST_PEOPLE]):
            self.add_warning(
                f"Fewer than {_FEWEST_PEOPLE} people are in {quote_some(small)}, so those estimates and their errors "
                "are unreliable. Fit fewer classes."
            )
        utility = cast(ClassUtility, specification.utility)
        betas = [
            own
            for row in utility.class_names
            for name, own in zip(utility.within.names, row, strict=True)
            if name == "beta"
        ]
        if weak := [name for name in dict.fromkeys(betas) if name in self.params and self.tvalues[name] < 2]:
            self.add_warning(
                f"{quote_some(weak)} is less than 2 standard errors above 0: those people barely respond to the unit, "
                "so their figures in that unit, and the welfare and decisions of the whole model, are unreliable. "
                f"Fit fewer classes, or give them one scale with {argument('common', ['beta'])}."
            )
        self.check_unit()

    @property
    def peaks(self) -> int:
        """How many distinct optima the best of the starting points led to. The fit is the highest of them."""
        return self.optimum.peaks

    @property
    def entropy(self) -> float:
        """How clearly the choices reveal each person's class: 1 if beyond doubt, and 0 if all are equally likely."""
        chances = self.posterior_classes().to_numpy()
        doubt = -(chances * np.log(np.maximum(chances, 1e-300))).sum(axis=1)
        count = chances.shape[1]
        return (
            1.0 if count == 1 else float(1 - np.average(doubt, weights=self.likelihood.person_weights) / np.log(count))
        )

    def posterior_classes(self) -> pd.DataFrame:
        """The chance that each person is in each class, given that person's choices.

        Returns
        -------
        DataFrame
            A row per person and a column per class.
        """
        chances = self.likelihood.posterior(self.estimate)[1]
        return pd.DataFrame(chances.T, index=self._people, columns=self.class_shares.index)

    def posterior_tastes(self, sd: bool = False) -> pd.DataFrame:
        """Each person's coefficients, averaged over the classes with the chances of `posterior_classes`.

        Parameters
        ----------
        sd : bool, default False
            Give the posterior standard deviations instead of the means.

        Returns
        -------
        DataFrame
            A row per person and a column per estimated coefficient.
        """
        chances, tastes = self.posterior_classes(), self.population()[0]
        tastes = tastes.loc[:, tastes.columns.isin(self.class_params.index)]
        mean = chances @ tastes
        if not sd:
            return mean
        return sum((tastes.loc[label] - mean).pow(2).mul(chances[label], axis=0) for label in chances) ** 0.5

    def compare_classes(self, classes: int | Iterable[int] = 5) -> pd.DataFrame:
        """Fit the same model with other numbers of classes, to help in choosing one.

        The usual choice is the lowest BIC, among the fits whose classes are large enough to mean something.

        Parameters
        ----------
        classes : int or list of int, default 5
            The numbers of classes, or the largest of 1, 2, ...

        Returns
        -------
        DataFrame
            A row per number of classes, with the log-likelihood, the number of parameters, AIC, BIC, the `entropy`,
            the smallest share, the number of `peaks`, and whether the fit converged to finite estimates.
        """
        if self.specification.fixed or self.specification.bounds:
            raise InputError(
                "This fit restricts single classes, which other numbers of classes lack. Fit each yourself."
            )
        asked = classes if isinstance(classes, Iterable) else range(1, whole_number(classes, "classes", least=1) + 1)
        own, rows = cast(ClassUtility, self.specification.utility).count, {}
        for count in sorted({whole_number(count, "A number of classes", least=1) for count in asked}):
            fit = self if count == own else quietly(self._refit, count)
            figures = [fit.llf, fit.df_model, fit.aic, fit.bic, fit.entropy, fit.class_shares.min()]
            rows[count] = [*figures, fit.peaks, fit.converged]
        columns = ["llf", "parameters", "AIC", "BIC", "entropy", "smallest share", "peaks", "converged"]
        table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="classes"), columns=columns)
        if len(lower := table.index[table["llf"].diff() < -1e-3]):
            warn(f"The fit with {lower[0]} classes missed its highest peak. Fit again with more {argument('starts')}.")
        return table
