"""How a coefficient, or the willingness to pay for it, is spread over the people."""

import numpy as np
from matplotlib.axes import Axes

from mevstat.calibration.core.specification import require_known
from mevstat.calibration.mixed.base import VaryingModel
from mevstat.calibration.mixed.classes.model import LatentClassModel
from mevstat.calibration.mixed.fit import MixedFit
from mevstat.calibration.mixed.model import MixedModel
from mevstat.plots.axes import axes_for, legend_above, plain_numbers, require, short
from mevstat.plots.style import BLUE, GREY, RED, SKY, styled

_BINS = 40
_SHOWN = (0.01, 0.99)


@styled()
def plot_tastes(
    model: MixedModel | LatentClassModel, term: str, ax: Axes | None = None, *, cost: str | None = None
) -> Axes:
    """Plot the spread of one coefficient over the population, or that of the willingness to pay for its term.

    A mixed logit gives a histogram of the middle 98 % of the people. A fit adds each person's posterior mean, and those
    always lie closer together than the tastes themselves. Latent classes give a bar for each class.

    Parameters
    ----------
    model : MixedModel or LatentClassModel
        A result of `fit_mixed` or `fit_latent_classes`, or such a model from a file.
    term : str
        The coefficient.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.
    cost : str, optional
        Show willingness to pay, in the unit of this term.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mevstat as ms
    >>> from matplotlib.figure import Figure
    >>> from statsmodels.datasets import modechoice
    >>> trips = modechoice.load_pandas().data
    >>> table = {"case": "individual", "alternative": "mode"}
    >>> fit = ms.fit_mixed(trips, "choice ~ gc + ttme", random={"ttme": "normal"}, **table)
    >>> ms.plot_tastes(fit, "ttme", Figure().subplots(), cost="gc").get_xlabel()
    'Willingness to pay for ttme, in gc'
    """
    require(model, VaryingModel, "fit_mixed or fit_latent_classes")  # type: ignore[type-abstract]
    tastes, weights = model.population(even=True) if cost is None else model.wtp_population(cost, even=True)
    require_known([term], list(tastes.columns), "The term to plot is")
    values, ax = tastes[term].to_numpy(), axes_for(ax)
    if isinstance(model, LatentClassModel):
        _classes(ax, values, 100 * weights)
    else:
        own = model.posterior_tastes().get(term) if isinstance(model, MixedFit) and cost is None else None
        _histogram(ax, values, None if own is None else own.to_numpy())
    low, high = ax.get_xlim()
    if low < 0 < high:
        ax.axvline(0, color=GREY, linewidth=0.8)
    what = (
        f"Coefficient of {short(term)}" if cost is None else f"Willingness to pay for {short(term)}, in {short(cost)}"
    )
    ax.set(xlabel=what, ylabel="Share of people, %", ylim=(0, None))
    plain_numbers(ax.xaxis)
    return ax


def _classes(ax: Axes, values: np.ndarray, shares: np.ndarray) -> None:
    ax.vlines(values, 0, shares, color=BLUE, linewidth=5)
    for number, point in enumerate(zip(values, shares, strict=True), 1):
        ax.annotate(f"class {number}", point, (0, 3), textcoords="offset points", ha="center")
    ax.margins(0.15)


def _histogram(ax: Axes, values: np.ndarray, posterior: np.ndarray | None) -> None:
    finite = values[np.isfinite(values)]
    edges = np.histogram_bin_edges([], _BINS, tuple(np.quantile(finite, _SHOWN)))
    shares = 100 * np.histogram(finite, edges)[0] / len(values)
    handles = [ax.stairs(shares, edges, fill=True, color=SKY)]
    names = [f"population ({shares.sum():.0f} % shown)"]
    if posterior is not None:
        handles.append(ax.stairs(100 * np.histogram(posterior, edges)[0] / len(posterior), edges, color=RED))
        names.append(f"posterior means of {len(posterior):,} people")
    legend_above(ax, handles, names, 2)
