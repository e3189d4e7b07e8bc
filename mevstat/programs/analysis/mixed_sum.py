"""A sum of best utilities under random tastes, by its transform. It is to a mixture what `GumbelSum` is to one table.

Given its component k, DCP i adds shift_ki + scale_ki · max(0, G + ln rate_ki), with the transform φ_ki. The sum has
the transform Π_i Σ_k w_ki φ_ki if each DCP draws its own component, and Σ_k w_k Π_i φ_ki if they share one draw.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from mevstat._core.arrays import Floats, in_threads, row_blocks
from mevstat.programs.analysis.gumbel_sum import (
    TAIL_EXPONENT,
    UNCENSORED,
    Complexes,
    log_gamma_terms,
    log_series_terms,
    series_length,
    term_moments,
)


class MixedSum:
    """The arguments come by component and DCP. `weights` may have a single column. DCP i occurs `count[i]` times."""

    def __init__(
        self, weights: Floats, scale: Floats, rate: Floats, shift: Floats, shared: bool, count: Floats | None = None
    ) -> None:
        count = np.ones(shift.shape[1]) if count is None else count
        # Shared tastes are drawn before the DCPs are summed, and others after.
        self._inner, self._outer = count, np.ones(1) if shared else count
        self._weights, self._shift, self._shared = weights, shift, shared
        distinct, term = np.unique(rate + 1j * scale, return_inverse=True)
        self.scale, self._rate, self._term = distinct.imag, distinct.real, term.reshape(shift.shape)
        # |Γ(1 + iu)| is below 1e-14 from u = 22 on.
        self.least_frequency = 22 / self.scale.min()

    @property
    def work(self) -> float:
        """The cost of the transform at one point, in complex exponentials."""
        censored = self._rate[self._rate < UNCENSORED]
        return self._shift.size + 3 * len(self._rate) + len(censored) * series_length(censored.max(initial=0)) / 4

    @cached_property
    def atom(self) -> float:
        """P(Z = 0)."""
        nothing = np.where(self._rate < UNCENSORED, np.exp(-self._rate), 0)[self._term]
        if self._shared:
            return float(self._weights[:, 0] @ (nothing**self._inner).prod(axis=1))
        return float(((self._weights * nothing).sum(axis=0) ** self._outer).prod())

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the variance, which is that within the components plus that between them."""
        mean, variance = term_moments(self._rate)
        mean, variance = self._shift + (self.scale * mean)[self._term], (self.scale**2 * variance)[self._term]
        if self._shared:
            mean, variance = mean @ self._inner[:, None], variance @ self._inner[:, None]
        centre = (self._weights * mean).sum(axis=0)
        spread = (self._weights * (variance + (mean - centre) ** 2)).sum(axis=0)
        return float(centre @ self._outer), float(spread @ self._outer)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """Chernoff's bounds, beyond each of which lies a chance below e⁻³⁶."""
        limit = 1 / self.scale.max()
        gentlest = min(math.sqrt(2 * TAIL_EXPONENT / max(self.moments[1], 1e-300)), limit) / 3
        down, up = np.geomspace(gentlest, 9 * limit, 6), np.geomspace(gentlest, 0.9 * limit, 5)
        slopes = np.concatenate([down, -up])
        ends = -(TAIL_EXPONENT + self.log_transform(slopes.astype(complex)).real) / slopes
        return max(float(ends[: len(down)].max()), 0.0), float(ends[len(down) :].min())

    def log_transform(self, w: Complexes) -> Complexes:
        """ln E[exp(−w·Z)]."""
        return self._mixed(w, lambda terms: terms)

    def log_envelope(self, w: Complexes) -> Floats:
        """A bound on the transform's size that falls steadily. The size itself dips where components cancel."""
        return self._mixed(w, np.real).real

    def beyond_atom(self, w: Complexes) -> Complexes:
        """E[exp(−w·Z); Z > 0]."""
        return np.exp(self.log_transform(w)) - self.atom

    def _mixed(self, w: Complexes, part: Callable[[Complexes], Complexes]) -> Complexes:
        def at(points: slice) -> Complexes:
            logs = part(self._log_terms(w[points])[self._term] - self._shift[:, :, None] * w[points])
            if self._shared:
                logs = (logs * self._inner[:, None]).sum(axis=1, keepdims=True)
            with np.errstate(divide="ignore"):
                logs += np.log(self._weights)[:, :, None]
                top = logs.real.max(axis=0)
                return _times(top + np.log(np.exp(logs - top).sum(axis=0)), self._outer).sum(axis=0)

        return np.concatenate(in_threads(at, row_blocks(len(w), 2 * self._shift.size)))

    def _log_terms(self, w: Complexes) -> Complexes:
        """By distinct term and point. As in `GumbelSum`, Γ serves only where it is accurate."""
        plain = (self._rate >= UNCENSORED) & (self.scale * w.real.max() < UNCENSORED / 4)
        logs = np.empty((len(plain), len(w)), dtype=complex)
        logs[plain] = log_gamma_terms(self.scale[plain], w)
        if not plain.all():
            logs[~plain] = log_series_terms(self.scale[~plain], self._rate[~plain], w) - self._rate[~plain, None]
        return logs


def _times(logs: Complexes, count: Floats) -> Complexes:
    """A complex product would turn the logarithm of 0 into NaN."""
    count = count[:, None]
    return logs.real * count + 1j * (logs.imag * count) if np.iscomplexobj(logs) else logs * count
