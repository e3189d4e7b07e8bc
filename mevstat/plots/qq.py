"""How well a Gumbel law fits observed best values."""

from matplotlib.axes import Axes

from mevstat.calibration.noise.maxima import MaximaFit
from mevstat.plots.axes import axes_for, legend_above, require
from mevstat.plots.style import BLUE, GREY, LIGHT, styled


@styled()
def plot_qq(fit: MaximaFit, ax: Axes | None = None) -> Axes:
    """Plot the residuals of a fit to best values against the quantiles of the Gumbel law.

    The band shows where each point lies with a chance of 95 % if the model is true.

    Parameters
    ----------
    fit : MaximaFit
        A result of `fit_maxima`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> import mevstat as ms
    >>> from matplotlib.figure import Figure
    >>> fit = ms.fit_maxima(np.random.default_rng(1).gumbel(size=200))
    >>> ms.plot_qq(fit, Figure().subplots()).get_xlabel()
    'Standard Gumbel quantile'
    """
    (expected, residuals, low, high), ax = require(fit, MaximaFit, "fit_maxima").quantiles(), axes_for(ax)
    band = ax.fill_between(expected, low, high, color=LIGHT, linewidth=0)
    (line,) = ax.plot(expected[[0, -1]], expected[[0, -1]], color=GREY, linewidth=1)
    (points,) = ax.plot(expected, residuals, "o", color=BLUE, markersize=2.5)
    ax.set(xlabel="Standard Gumbel quantile", ylabel="Residual, in units of 1/β")
    names = [f"{len(fit.resid):,} best values ({fit.goodness.verdict})", "fitted law", "95 % band"]
    legend_above(ax, [points, line, band], names, 3)
    return ax
