"""Mixtures: utilities that vary with tastes, as in a mixed logit or a model with latent classes."""

import copy
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NoReturn, TypeAlias, get_args

import numpy as np
import pandas as pd

from mevstat._core.arrays import Bools, Floats, Ints, first_true, no_negative_zero
from mevstat._core.checks import one_of
from mevstat._core.types import ByLabel, Labels, UtilityTable
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.mev.components import Components, unit_graphs
from mevstat.mev.distributions import MEV
from mevstat.mev.labels import as_index, locate
from mevstat.mev.mixture_input import added_values, class_distributions, class_tables, class_weights

# Whether each discrete choice problem draws its own tastes, or one draw serves all of them.
Tastes: TypeAlias = Literal["independent", "shared"]


class Mixture:
    """Utilities that depend on tastes which are not known in advance: a table for each class, with its chance.

    The expected best utility is Σ_k w_k · E[max_j (V_kj + θ_kj)], the weighted mean of the classes' closed forms.
    A mixture takes the place of the utilities in any problem, and in `sample`. The `utilities` of a mixed logit or of
    a model with latent classes are one. You can add a number or a table to it, and `-mixture` holds the costs.

    Parameters
    ----------
    tables : list or dict of DataFrame
        Each class's utilities, with a row per discrete choice problem (DCP) and a column per alternative.
        NaN marks an unavailable alternative, in all classes alike.
    weights : list, Series, dict or DataFrame
        The classes' chances, which sum to 1. Where they differ by DCP, give a row per DCP and a column per class.
    mev : MEV, or a list or dict of them
        The distribution of the oscillations θ: one for all, or one for each class.
    tastes : {"independent", "shared"}, default "independent"
        Whether each DCP draws a class of its own, or one draw serves all DCPs. The expected value and the best
        decision are the same either way. The risk and the value of perfect information are not.
    costs : bool, default False
        Whether the tables hold costs or times, as a tour, a schedule or a first stage that minimises needs.
    names : list of labels, optional
        The names of the classes. The default is the keys of `tables`, or 0, 1, ...

    Attributes
    ----------
    index, columns : Index
        The DCPs and the alternatives.
    mev : MixedMEV
        The classes' distributions.
    tastes : {"independent", "shared"}
    costs : bool

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> hurried = pd.DataFrame({"truck": [6.0, 3.5], "rail": [-4.0, 3.5]}, index=["Lyon", "Metz"])
    >>> thrifty = pd.DataFrame({"truck": [-4.0, 3.5], "rail": [6.0, 3.5]}, index=["Lyon", "Metz"])
    >>> V = ms.Mixture([hurried, thrifty], [0.4, 0.6], ms.Logit())
    >>> ms.facility_location(V, max_open=1).solve().selected
    ['Lyon']
    >>> ms.facility_location(V.mean(), ms.Logit(), max_open=1).solve().selected  # the mean tastes mislead
    ['Metz']
    """

    # pandas and NumPy then leave `table + mixture` to this class.
    __pandas_priority__ = 5000
    __array_ufunc__ = None

    def __init__(
        self,
        tables: Sequence[UtilityTable] | Mapping[Any, UtilityTable],
        weights: ByLabel | pd.DataFrame,
        mev: MEV | Sequence[MEV] | Mapping[Any, MEV],
        *,
        tastes: Tastes = "independent",
        costs: bool = False,
        names: Labels | None = None,
    ) -> None:
        classes, self.index, self.columns, values = class_tables(tables, names)
        each = class_distributions(mev, classes)
        graphs, graph_of = unit_graphs([one.graph(self.columns) for one in each])
        self.costs = bool(costs)
        self.classes: pd.Index | None = classes  # None for continuous tastes
        # The components always hold utilities.
        self.components = Components(
            base=np.where(np.isnan(values[0]), np.nan, 0.0),
            design=self._sign * np.nan_to_num(values),
            coefficients=None,
            weights=class_weights(weights, classes, self.index),
            graphs=graphs,
            graph_of=graph_of,
            beta=np.array([one.beta for one in each]),
        )
        self.mev = MixedMEV(each)
        self.replicates, self.infinite = 0, ""
        self.tastes = self._checked(tastes)

    @classmethod
    def linear(
        cls,
        base: pd.DataFrame,
        design: Floats,
        coefficients: Floats,
        mev: MEV,
        weights: Floats | None = None,
        scales: Floats | None = None,
        replicates: int = 0,
        infinite: str | None = None,
    ) -> "Mixture":
        """Internal: continuous tastes, integrated over points. Point k has the table base + coefficients[k] · design.

        `scales[k]` multiplies every degree of `mev`. The points may come as `replicates` independent runs of equal
        length, whose spread gives the error of integration. `infinite` says why no expectation exists, if none does.
        """
        mixture, count = cls([base], [1.0], mev), len(coefficients)
        one = mixture.components
        design = np.where(np.isnan(one.base), 0.0, design)
        beta = mev.beta * (np.ones(count) if scales is None else scales)
        if not infinite and not (beta > 0).all():
            infinite = "The scale of the utilities can be 0 or negative."
        if not all(np.isfinite(part).all() for part in (design, coefficients, beta)):
            raise InputError("Some tastes give utilities that are not finite. Fit a model with a smaller spread.")
        chances = np.full(count, 1 / count) if weights is None else weights / weights.sum()
        mixture.components = Components(
            one.base + one.design[0], design, coefficients, chances[:, None], one.graphs, np.zeros(count, np.intp), beta
        )
        mixture.classes, mixture.replicates, mixture.infinite = None, replicates, infinite or ""
        return mixture

    def expected_max(self, opt_out: bool = False) -> pd.Series:
        """The expected best utility of each DCP, over tastes and oscillations. Of costs it is minus the least cost.

        Parameters
        ----------
        opt_out : bool, default False
            Whether choosing nothing is allowed, and worth 0.

        Returns
        -------
        Series
        """
        return pd.Series(self.expectation(opt_out)[:, 0], index=self.index, name="expected_max")

    def probabilities(self, opt_out: bool = False) -> pd.DataFrame:
        """The probability that each alternative is chosen, over tastes and oscillations.

        Parameters
        ----------
        opt_out : bool, default False
            Whether choosing nothing is allowed, and worth 0. A row then sums to the probability of choosing anything.

        Returns
        -------
        DataFrame
        """
        self.require_alternatives("DCP")
        if opt_out:
            self.require_finite()
        return pd.DataFrame(self.components.probabilities(opt_out), index=self.index, columns=self.columns)

    def mean(self) -> pd.DataFrame:
        """The table at the mean tastes. A problem built on it alone understates what the best alternative is worth.

        Returns
        -------
        DataFrame
        """
        values = no_negative_zero(self._sign * (self.components.base + self.components.mean_taste))
        return pd.DataFrame(values, index=self.index, columns=self.columns)

    def with_tastes(self, tastes: Tastes) -> "Mixture":
        """The same mixture, with tastes that are drawn in another way.

        Parameters
        ----------
        tastes : {"independent", "shared"}
            Whether each DCP draws its own tastes, or one draw serves all DCPs.

        Returns
        -------
        Mixture
        """
        return self.changed(tastes=self._checked(tastes))

    def select(self, dcps: Labels, labels: Labels | None = None) -> "Mixture":
        """The mixture for some of the DCPs, in the order given.

        Parameters
        ----------
        dcps : list of labels
            The DCPs to keep.
        labels : list of labels or Index, optional
            New labels for them, such as the (from, to) pairs of a tour.

        Returns
        -------
        Mixture
        """
        rows = locate(as_index(dcps, "DCP"), self.index, "DCP of the mixture", "dcps")
        index = self.index[rows] if labels is None else as_index(labels, "DCP")
        if len(index) != len(rows):
            raise InputError(f"There are {len(index)} labels for {len(rows)} DCPs. Give one each.")
        return self.take(rows, index)

    def relative_to(self, alternative: Hashable) -> "Mixture":
        """The mixture with the value of one alternative as the zero level, at each DCP and for every taste.

        Parameters
        ----------
        alternative : label
            An alternative that every DCP has.

        Returns
        -------
        Mixture
        """
        if alternative not in self.columns:
            raise InputError(f"The mixture has no alternative {quote(alternative)}. It has {quote_some(self.columns)}.")
        column, base, design = [self.columns.get_loc(alternative)], self.components.base, self.components.design
        if (k := first_true(np.isnan(base[:, column]))) is not None:
            raise InputError(
                f"The zero level is alternative {quote(alternative)}, which DCP {quote(self.index[k])} lacks. "
                "Add it there, or name one that every DCP has."
            )
        moved = replace(self.components, base=base - base[:, column], design=design - design[:, :, column])
        return self.changed(components=moved)

    def __add__(self, other: UtilityTable | ByLabel) -> "Mixture":
        return self.plus(self._sign * added_values(other, self.index, self.columns))

    __radd__ = __add__

    def __sub__(self, other: UtilityTable | ByLabel) -> "Mixture":
        return self.plus(-self._sign * added_values(other, self.index, self.columns))

    def __rsub__(self, other: UtilityTable | ByLabel) -> "Mixture":
        return -self + other

    def __neg__(self) -> "Mixture":
        return self.changed(costs=not self.costs)

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "A mixture has a table for each taste, and cannot stand for a single table here. It has its own "
            "probabilities() and expected_max(). If you do mean the table at the mean tastes, call its mean()."
        )

    def __repr__(self) -> str:
        return (
            f"<Mixture of {'costs' if self.costs else 'utilities'} over {self.extent}: {len(self.index):,} DCPs, "
            f"alternatives {quote_some(self.columns)}, {self.tastes} tastes>"
        )

    @property
    def extent(self) -> str:
        """Internal: what is mixed, in words."""
        count = len(self.components)
        if self.components.coefficients is not None:
            return f"{count:,} points of continuous tastes"
        return f"{count:,} classes" if count > 1 else "1 class"

    @property
    def scaled(self) -> bool:
        """Internal: whether the tastes multiply the degrees of the one distribution in `mev`."""
        first, *others = self.mev.distributions
        return not others and bool((self.components.beta != first.beta).any())

    def expectation(self, opt_out: bool, noun: str = "DCP") -> Floats:
        """Internal: a row per DCP, with its expected best utility and that figure's error of integration."""
        self.require_finite()
        self.require_alternatives(noun)
        runs = self.replicates

        def of_block(block: Components) -> Floats:
            weighted = block.weights * block.expected_by_component(opt_out)
            error = np.zeros(len(block.base))
            if runs > 1:
                error = weighted.reshape(runs, len(block) // runs, -1).sum(axis=1).std(axis=0, ddof=1) * np.sqrt(runs)
            return np.column_stack([weighted.sum(axis=0), error])

        return self.components.in_blocks(of_block)

    def require_finite(self) -> None:
        """Internal: refuse a mixture whose best utility has no expectation."""
        if self.infinite:
            raise InputError(
                f"The expected best utility is infinite or undefined, so no decision can rest on it. {self.infinite} "
                "Utilities in money are divided by that coefficient. Fit it as a lognormal, or as the same for all."
            )

    def take(self, rows: Ints, index: pd.Index) -> "Mixture":
        """Internal: the DCPs at these positions, under new labels."""
        return self.changed(components=self.components.take(rows), index=index)

    def plus(self, utilities: Floats) -> "Mixture":
        """Internal: the mixture with these utilities added for every taste."""
        return self.changed(components=replace(self.components, base=self.components.base + utilities))

    def filled(self, rows: Bools) -> "Mixture":
        """Internal: the mixture with every alternative available in these rows, whose values do not matter."""
        base = np.where(rows[:, None], 0.0, self.components.base)
        return self.changed(components=replace(self.components, base=base))

    def changed(self, **attributes: Any) -> "Mixture":
        """Internal: a copy with other attributes."""
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    @property
    def _sign(self) -> float:
        return -1.0 if self.costs else 1.0

    def _checked(self, tastes: Tastes) -> Tastes:
        one_of(tastes, argument("tastes"), get_args(Tastes))
        if tastes == "shared" and self.components.weights.shape[1] > 1:
            raise InputError(
                "The classes' chances differ from one DCP to another, so one draw of a class cannot serve them all. "
                f"Use {argument('tastes', 'independent')}, or give all DCPs the same covariates of membership."
            )
        return tastes

    def require_alternatives(self, noun: str) -> None:
        """Internal: refuse a row in which nothing is available."""
        if (k := first_true(np.asarray(np.isnan(self.components.base).all(axis=1)))) is not None:
            raise InputError(
                f"No alternative is available for {noun} {quote(self.index[k])}. Give it a utility, or remove it."
            )


class MixedMEV:
    """The distributions of the oscillations in a model whose tastes vary. It goes only with a `Mixture`.

    It is no `MEV`, so a problem refuses it beside a plain table, which would leave out the spread of tastes.
    Get one from the `mev` of a mixed logit, of a model with latent classes, or of a `Mixture`.

    Attributes
    ----------
    distributions : tuple of MEV
        One for each class. Continuous tastes have a single one, whose degrees a random scale multiplies.

    Examples
    --------
    >>> import mevstat as ms
    >>> ms.Mixture([[[1.0, 0.0]], [[0.0, 2.0]]], [0.5, 0.5], [ms.Logit(), ms.Logit(beta=2)]).mev
    MixedMEV([Logit(beta=1.0), Logit(beta=2.0)])
    """

    def __init__(self, distributions: Iterable[MEV]) -> None:
        self.distributions = tuple(distributions)
        # As in `MEV`: each alternative that any class has in a nest.
        self.memberships = {member: held for one in self.distributions for member, held in one.memberships.items()}

    def expected_max(self, V: Mixture, opt_out: bool = False) -> pd.Series:
        """The same as `V.expected_max(opt_out)`.

        Parameters
        ----------
        V : Mixture
            The utilities of the same model.
        opt_out : bool, default False
            Whether choosing nothing is allowed, and worth 0.

        Returns
        -------
        Series
        """
        return self.own(V).expected_max(opt_out)

    def probabilities(self, V: Mixture, opt_out: bool = False) -> pd.DataFrame:
        """The same as `V.probabilities(opt_out)`.

        Parameters
        ----------
        V : Mixture
            The utilities of the same model.
        opt_out : bool, default False
            Whether choosing nothing is allowed, and worth 0.

        Returns
        -------
        DataFrame
        """
        return self.own(V).probabilities(opt_out)

    def own(self, V: object) -> Mixture:
        """Internal: `V`, checked to be a mixture with these distributions."""
        if not isinstance(V, Mixture):
            raise InputError(NEEDS_MIXTURE)
        if V.mev != self:
            raise InputError(
                f"The mixture has the distributions {V.mev!r}, but is given with {self!r}. "
                "Take both from the same model, or leave out the distribution."
            )
        return V

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MixedMEV) and self.distributions == other.distributions

    def __hash__(self) -> int:
        return hash(self.distributions)

    def __repr__(self) -> str:
        return f"MixedMEV({list(self.distributions)!r})"


NEEDS_MIXTURE = (
    "The distribution is that of a model whose tastes vary, and a single table of utilities would leave out their "
    "spread. Pass the mixture that the model's utilities() returns, in place of the table."
)


def checked_mixture(mixture: Mixture, mev: object, costs: bool) -> Mixture:
    """The mixture, if it goes with the distribution that is passed beside it, and with the problem's sense."""
    if isinstance(mev, MixedMEV):
        mev.own(mixture)
    elif mev is not None and not (isinstance(mev, MEV) and set(mixture.mev.distributions) == {mev}):
        raise InputError(
            f"The mixture holds its own distributions, {mixture.mev!r}, but is given with another. "
            "Leave out the distribution."
        )
    if costs and not mixture.costs:
        raise InputError(
            "This problem minimises costs, but the mixture holds utilities. Pass -V to turn their sign, or if its "
            "tables are costs already, build it with costs=True."
        )
    if mixture.costs and not costs:
        raise InputError("This problem maximises a profit, but the mixture holds costs. Pass -V to turn their sign.")
    return mixture
