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
    """The residuals of `fit_maxima` against Gumbel quantiles, with a pointwise 95 % band for a true model."""
    residuals, ax = np.sort(require(fit, MaximaFit, "fit_maxima").resid), axes_for(ax)
    size = len(residuals)
    ends = np.arange(min(_TAIL, size))
    ranks = np.unique(np.concatenate([ends, np.linspace(0, size - 1, _MIDDLE).astype(int), size - 1 - ends]))
    expected = -np.log(-np.log((ranks + 0.56) / (size + 0.12)))  # Gringorten's plotting positions
    replicates = [batch[:, ranks] for batch in fit._likelihood.null_residuals(fit._x).batches(_REPLICATES, seed=0)]
    low, high = np.quantile(np.concatenate(replicates), [0.025, 0.975], axis=0, method="weibull")
    band = ax.fill_between(expected, low, high, color=LIGHT, linewidth=0)
    (line,) = ax.plot(expected[[0, -1]], expected[[0, -1]], color=GREY, linewidth=1)
    (points,) = ax.plot(expected, residuals[ranks], "o", color=BLUE, markersize=2.5)
    ax.set(xlabel="Standard Gumbel quantile", ylabel="Residual, in units of 1/β")
    names = [f"{size:,} best values ({fit.goodness.verdict})", "fitted law", "95 % band"]
    legend_above(ax, [points, line, band], names, 3)
    return ax
