"""A good tour, quickly: the start of the exact search, and the answer if time runs out."""

from collections.abc import Callable

import numpy as np

from mevstat._core.arrays import Floats, Ints

_NEIGHBOURS = 6
_STARTS = 4
_GAIN = 1e-10
# An arc that costs this many times the usual step is as good as barred, and must not blur the other costs.
_PROHIBITIVE = 1e4


def good_tour(cost: Floats, guide: Floats | None, in_time: Callable[[], bool] = lambda: True) -> Ints | None:
    """The nodes in order. `cost` is infinite where an arc is missing, and arcs high in `guide` are tried first."""
    nodes, present = len(cost), np.isfinite(cost)
    count = min(_NEIGHBOURS, nodes - 1)
    near = np.argpartition(cost + np.diag(np.full(nodes, np.inf)), count - 1, axis=1)[:, :count]
    least, most = cost[present].min(), cost[present].max()
    steps = np.take_along_axis(cost, near, axis=1) - least
    if len(steps := steps[(steps > 0) & (steps < np.inf)]):
        most = min(most, least + _PROHIBITIVE * float(np.quantile(steps, 0.25)))
    # On this scale, one missing arc costs more than any tour.
    scaled = np.where(present, (np.minimum(cost, most) - least) / ((most - least) or 1), nodes + 1)
    preference = scaled if guide is None else scaled - 2 * guide
    starts = range(0, nodes, -(-nodes // (1 if guide is None else _STARTS)))
    tours = [_improved(_walk(preference, start), scaled, near, in_time) for start in starts if not start or in_time()]
    best = min(tours, key=lambda tour: scaled[tour, np.roll(tour, -1)].sum())
    return best if present[best, np.roll(best, -1)].all() else None


def _walk(preference: Floats, start: int) -> Ints:
    tour, visited = [start], np.zeros(len(preference))
    for _ in range(len(preference) - 1):
        visited[tour[-1]] = np.inf
        tour.append(int((preference[tour[-1]] + visited).argmin()))
    return np.array(tour)


def _improved(tour: Ints, cost: Floats, near: Ints, in_time: Callable[[], bool]) -> Ints:
    for _ in range(10 * len(tour)):
        if not in_time():
            break
        better = _reverse_a_stretch(tour, cost, near)
        better = _swap_two_stretches(tour, cost, near) if better is None else better
        if better is None:
            break
        tour = better
    return tour


def _reverse_a_stretch(tour: Ints, cost: Floats, near: Ints) -> Ints | None:
    """The best 2-opt move. Running sums price the reversed stretch, whose arcs may cost more backwards."""
    following, place = np.roll(tour, -1), np.argsort(tour)
    ahead = cost[tour, following]
    turning = np.r_[0, np.cumsum(np.tile(cost[following, tour] - ahead, 2))]
    i, j = np.arange(len(tour))[:, None], place[near[tour]]
    length = (j - i) % len(tour)
    change = cost[tour[i], tour[j]] + cost[following[i], following[j]] - ahead[i] - ahead[j]
    change = np.where(length > 1, change + turning[i + length] - turning[i + 1], 0)
    first, choice = np.unravel_index(change.argmin(), change.shape)
    if change[first, choice] > -_GAIN:
        return None
    rolled, cut = np.roll(tour, -first - 1), length[first, choice]
    return np.r_[rolled[:cut][::-1], rolled[cut:]]


def _swap_two_stretches(tour: Ints, cost: Floats, near: Ints) -> Ints | None:
    """The best 3-opt move that reverses nothing: i → j + 1 … k → i + 1 … j → k + 1."""
    nodes, following, place = len(tour), np.roll(tour, -1), np.argsort(tour)
    ahead = cost[tour, following]
    i = np.arange(nodes)[:, None, None]
    j = (place[near[tour]][:, :, None] - 1) % nodes
    k = (place[near[tour[j[:, :, 0]]]] - 1) % nodes
    to_j, to_k = (j - i) % nodes, (k - i) % nodes
    change = cost[tour[i], following[j]] + cost[tour[j], following[k]] + cost[tour[k], following[i]]
    change = np.where((to_j > 0) & (to_k > to_j), change - ahead[i] - ahead[j] - ahead[k], 0)
    best = np.unravel_index(change.argmin(), change.shape)
    if change[best] > -_GAIN:
        return None
    rolled, middle, end = np.roll(tour, -best[0] - 1), to_j[best[0], best[1], 0], to_k[best]
    return np.r_[rolled[middle:end], rolled[:middle], rolled[end:]]
