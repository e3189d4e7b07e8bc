"""How well a Gumbel law fits observed best values."""

import numpy as np
from matplotlib.axes import Axes

from mevstat.calibration.noise.maxima import MaximaFit
from mevstat.plots.axes import axes_for, legend_above, require
from mevstat.plots.style import BLUE, GREY, LIGHT, styled

_REPLICATES = 199
# Of a large sample, the plot shows all of each tail and evenly spaced ranks between them.
_TAIL, _MIDDLE = 100, 300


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
    residuals, ax = np.sort(require(fit, MaximaFit, "fit_maxima").resid), axes_for(ax)
    size = len(residuals)
    ends = np.arange(min(_TAIL, size))
    ranks = np.unique(np.concatenate([ends, np.linspace(0, size - 1, _MIDDLE).astype(int), size - 1 - ends]))
    expected = -np.log(-np.log((ranks + 0.56) / (size + 0.12)))  # Gringorten's plotting positions
    replicates = [batch[:, ranks] for batch in fit.likelihood.null_residuals(fit.estimate).batches(_REPLICATES, seed=0)]
    low, high = np.quantile(np.concatenate(replicates), [0.025, 0.975], axis=0, method="weibull")
    band = ax.fill_between(expected, low, high, color=LIGHT, linewidth=0)
    (line,) = ax.plot(expected[[0, -1]], expected[[0, -1]], color=GREY, linewidth=1)
    (points,) = ax.plot(expected, residuals[ranks], "o", color=BLUE, markersize=2.5)
    ax.set(xlabel="Standard Gumbel quantile", ylabel="Residual, in units of 1/β")
    names = [f"{size:,} best values ({fit.goodness.verdict})", "fitted law", "95 % band"]
    legend_above(ax, [points, line, band], names, 3)
    return ax
