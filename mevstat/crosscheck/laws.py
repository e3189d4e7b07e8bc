"""A distribution's CDF, density, closed forms and NumPy sampler against evd."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat.calibration.noise.density import log_density
from mevstat.calibration.noise.oscillation_likelihood import DensityTerm
from mevstat.crosscheck.comparison import Comparison, ask_r, sampling_error
from mevstat.crosscheck.views import View, density_views, views_of
from mevstat.mev.conventions import to_evd
from mevstat.mev.distributions import MEV
from mevstat.mev.nest import walk
from mevstat.sampling.tensor import sample

# Both sides work in double precision. A power of β_m/β ≤ 1000 loses three digits, and a density a few more.
CDF_TOLERANCE, LOG_DENSITY_TOLERANCE = 1e-10, 1e-8
_POINTS = 20
_MOST_EXPORTED = 8
_DRAWN_AT_ONCE = 1 << 23


class LawChecks:
    """`utilities` has a column for each alternative of `mev`, and a row for each DCP to be checked."""

    def __init__(self, name: str, mev: MEV, utilities: pd.DataFrame, draws: int, seed: np.random.SeedSequence) -> None:
        self._name, self._mev, self._utilities, self._draws, self._seed = name, mev, utilities, draws, seed
        self._alternatives = utilities.columns
        self._generator = np.random.default_rng(seed.spawn(1)[0])
        self._views, notes = views_of(mev, self._alternatives)
        self.notes = [f"The {name} {note}" for note in notes]

    def __iter__(self) -> Iterator[Comparison]:
        for view in self._views:
            yield from self._cdf(view)
            parts = density_views(view)
            if not parts:
                self.notes.append(f"The {self._name} has nests of the same members, for which evd has no density.")
            yield from map(self._density, parts)
            utilities = self._utilities[view.labels].dropna(how="all")
            if utilities.empty:
                utilities = pd.DataFrame(0.0, index=["equal utilities"], columns=view.labels)
            seed = self._seed.spawn(1)[0]
            averages = ask_r("averages", seed, n=self._draws, utilities=utilities.to_numpy(), **view.for_r)
            yield from self._closed_forms(view, utilities, averages)
            yield from self._sampler(view, averages["theta"])

    def _cdf(self, view: View) -> Iterator[Comparison]:
        z = self._points(view, math.log(len(view.labels)))
        ours, items = self._mev.cdf(self._widened(z)).to_numpy(), self._point_names(z)
        theirs = ask_r("cdf", z=z.to_numpy(), **view.for_r)
        yield Comparison(f"{self._name}: CDF (pmvevd)", items, ours, theirs, CDF_TOLERANCE)
        if 2 <= len(view.labels) <= _MOST_EXPORTED and not view.has_twin_nests:
            exported = to_evd(view.mev, view.labels)
            lists: dict[str, Any] = {name: [np.array(entry) for entry in exported[name]] for name in ("asy", "mar")}
            theirs = ask_r("exported_cdf", z=z.to_numpy(), dep=np.array(exported["dep"]), **lists)
            yield Comparison(f"{self._name}: CDF from to_evd (pmvevd)", items, ours, theirs, CDF_TOLERANCE)

    def _density(self, view: View) -> Comparison:
        z, graph = self._points(view, 0.0), self._mev.graph(self._alternatives)
        columns = self._alternatives.get_indexer(view.labels)
        whole = len(columns) == graph.alternatives and (np.diff(columns) == 1).all()
        values = z.to_numpy().T
        ours = (log_density(graph, values) if whole else DensityTerm.of(graph, columns).slopes(graph, values)).value
        theirs = ask_r("log_density", z=z.to_numpy(), **view.for_r)
        check = f"{self._name}: log-density (dmvevd)"
        return Comparison(check, self._point_names(z), ours, theirs, LOG_DENSITY_TOLERANCE)

    def _closed_forms(self, view: View, utilities: pd.DataFrame, averages: dict[str, Floats]) -> Iterator[Comparison]:
        mev, draws, V = self._mev, self._draws, self._widened(utilities)
        dcps = [f"DCP {label}" for label in utilities.index]
        for check, key, opt_out in (("expected maximum", "best", False), ("maximum with opt-out", "positive", True)):
            mean, error = averages[key].T
            # Three Gumbel scales bound a typical rare draw above 0. The second term is the rounding of the mean.
            tolerance = sampling_error(error + 1e-14 * np.abs(mean), 3 / mev.beta, draws)
            yield Comparison(f"{self._name}: {check}", dcps, mev.expected_max(V, opt_out).to_numpy(), mean, tolerance)
        shares = mev.probabilities(V)[view.labels].fillna(0).to_numpy()
        error = np.sqrt(np.abs(shares * (1 - shares)) / draws)
        items = [f"{label} at {dcp}" for dcp in dcps for label in view.labels]
        tolerance = sampling_error(error, 1, draws)
        yield Comparison(f"{self._name}: choice shares", items, shares, averages["shares"], tolerance)
        correlation = mev.correlation(self._alternatives).loc[view.labels, view.labels].to_numpy()
        ours, (theirs, error) = correlation[np.triu_indices(len(view.labels), 1)], averages["correlation"].T
        tolerance = sampling_error(error, 1, draws)
        yield Comparison(f"{self._name}: correlations", _pair_names(view), ours, theirs, tolerance)

    def _sampler(self, view: View, theirs: Floats) -> Iterator[Comparison]:
        draws, columns = self._draws, self._alternatives.get_indexer(view.labels)
        step, parts = max(1, _DRAWN_AT_ONCE // len(self._alternatives)), []
        for start in range(0, draws, step):
            seed = int(self._generator.integers(2**62))
            tensor = sample(self._mev, min(step, draws - start), alternatives=self._alternatives, seed=seed)
            parts.append(tensor.to_numpy()[:, columns])
        ours = np.concatenate(parts)

        at_gap = np.array([_cdfs_at_largest_gap(*pair) for pair in zip(ours.T, theirs.T, strict=True)])
        yield Comparison(
            f"{self._name}: NumPy's margins",
            [f"the CDF of {label}" for label in view.labels],
            at_gap[:, 0],
            at_gap[:, 1],
            lambda rate: math.sqrt(math.log(2 / rate) / draws),  # Smirnov's bound for two samples of one size
        )
        # Within a nest the mean distance is 2 ln 2 / β_m, so it shows an error in β_m far better than a correlation.
        pairs = list(combinations(range(len(columns)), 2))
        means, variances = np.zeros((2, len(pairs))), np.zeros(len(pairs))
        for side, theta in enumerate((ours, theirs)):
            for at, (first, second) in enumerate(pairs):
                distance = np.abs(theta[:, first] - theta[:, second])
                means[side, at] = distance.mean()
                variances[at] += distance.var() / draws
        items = [f"the mean distance between {pair}" for pair in _pair_names(view)]
        tolerance = sampling_error(np.sqrt(variances), 0, draws)
        yield Comparison(f"{self._name}: NumPy's dependence", items, means[0], means[1], tolerance)

    def _points(self, view: View, shift: float) -> pd.DataFrame:
        """Points in the bulk of each margin. They close in where evd's powers of β_m/β would overflow."""
        beta = self._mev.beta
        ratio = max([nest.beta or beta for nest, _ in walk(view.mev.nests)], default=beta) / beta
        standard = (shift + self._generator.uniform(-1, 3, (_POINTS, len(view.labels)))) * min(1, 20 / ratio)
        locations = view.mev.mean(view.labels).to_numpy() - np.euler_gamma / beta
        return pd.DataFrame(locations + standard / beta, columns=view.labels)

    def _widened(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.reindex(columns=self._alternatives)

    @staticmethod
    def _point_names(z: pd.DataFrame) -> list[str]:
        return [", ".join(f"{label} = {value:.4g}" for label, value in row.items()) for _, row in z.iterrows()]


def _pair_names(view: View) -> list[str]:
    return [f"{first} and {second}" for first, second in combinations(view.labels, 2)]


def _cdfs_at_largest_gap(first: Floats, second: Floats) -> tuple[float, float]:
    from_first = np.argsort(np.concatenate([np.sort(first), np.sort(second)]), kind="stable") < len(first)
    below_first, below_second = np.cumsum(from_first) / len(first), np.cumsum(~from_first) / len(second)
    at = np.abs(below_first - below_second).argmax()
    return below_first[at], below_second[at]
