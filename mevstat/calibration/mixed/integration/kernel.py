"""The log-likelihood of each person's choices, given coefficients, at many nodes at once.

A kernel takes `rows`, the numbers of the choices as (person, choice), padded with −1, and coefficients as (person,
coefficient, node). Everything stays in logarithms, so a long panel cannot underflow.
"""

from dataclasses import replace
from typing import Protocol

import numpy as np

from mevstat._core import fast
from mevstat._core.arrays import Floats, Ints, on_one_thread
from mevstat.calibration.choices.likelihood import ChoiceLikelihood
from mevstat.calibration.choices.observations import ChoiceData
from mevstat.calibration.core.likelihood import NOT_COMPUTED
from mevstat.calibration.formula.design import Design, Specific
from mevstat.calibration.mixed.integration.panel import Panel
from mevstat.calibration.mixed.integration.tastes import Conditional

_SAFE_EXPONENT = 300.0  # a product of two such exponentials is still a normal number
_STEP = 1e-6
_COMPILED_FROM = 50_000  # pairs of a choice and a rival


class Kernel(Protocol):
    def evaluate(self, rows: Ints, coefficients: Floats, nests: Floats, order: int) -> Conditional:
        """The derivatives are in the coefficients, then in the parameters of the nests."""
        ...


def logit_terms(
    design: Floats,
    offset: Floats | None,
    open_: Floats | None,
    coefficients: Floats,
    order: int,
    compiled: bool = False,
) -> Conditional:
    """The logit. `design` is (person, rival, choice, coefficient), measured from the chosen alternative.

    `offset` and `open_`, which is 0 or 1, are (person, rival, choice, 1). The design is 0 where a rival is closed.
    """
    people, rivals, choices, size = design.shape
    flat = design.reshape(people, -1, size)
    terms = (flat @ coefficients).reshape(people, rivals, choices, -1)
    if offset is not None:
        terms += offset
    if compiled and (twin := fast.load("panel")):
        own, value = np.empty((people, *terms.shape[2:])), np.empty((people, terms.shape[3]))
        twin(terms, np.empty((0, 0, 0, 0)) if open_ is None else np.ascontiguousarray(open_), own, value)
    else:
        value, own = _to_chances(terms, open_, order)
    if order == 0:
        return Conditional(value, NOT_COMPUTED, NOT_COMPUTED)
    gradient = -flat.swapaxes(1, 2) @ terms.reshape(people, rivals * choices, -1)
    return Conditional(value, gradient, _logit_hessian(design, terms, own) if order == 2 else NOT_COMPUTED)


def _to_chances(terms: Floats, open_: Floats | None, order: int) -> tuple[Floats, Floats]:
    """The log-likelihood, and the chosen alternative's chance. For derivatives, `terms` become the rivals' chances."""
    own: Floats | float = 1.0
    value: Floats | float = 0.0
    if not terms.max() < _SAFE_EXPONENT:
        top = np.maximum(terms.max(axis=1), 0)
        terms -= top[:, None]
        own, value = np.exp(-np.minimum(top, _SAFE_EXPONENT)), -top.sum(axis=1)
    if terms.min() < -_SAFE_EXPONENT:  # exp is many times slower where it underflows
        np.maximum(terms, -_SAFE_EXPONENT, out=terms)
    np.exp(terms, out=terms)
    if open_ is not None:
        terms *= open_
    total = terms.sum(axis=1)
    total += own
    value = value - np.log(total).sum(axis=1)
    if order:
        terms *= np.reciprocal(total, out=total)[:, None]
    return value, own * total if order == 2 else NOT_COMPUTED


def _logit_hessian(design: Floats, chances: Floats, own: Floats) -> Floats:
    """Minus the covariance of the design under the chances. `own` is the chance of the chosen alternative."""
    people, rivals, choices, size = design.shape
    nodes = chances.shape[-1]
    first, second = np.nonzero(np.tri(size))
    packed = np.empty((size, size), dtype=np.intp)
    packed[first, second] = packed[second, first] = np.arange(len(first))

    def squares(vectors: Floats, weights: Floats) -> Floats:
        products = (vectors[..., first] * vectors[..., second]).reshape(people, -1, len(first))
        return products.swapaxes(1, 2) @ weights.reshape(people, -1, nodes)

    if rivals > 8:
        means = design.transpose(0, 2, 3, 1) @ chances.swapaxes(1, 2)
        return np.einsum("ptkr,ptlr->pklr", means, means) - squares(design, chances)[:, packed]
    # The covariance is Σ p_i·p_j·(x_i − x_j)², over the pairs of alternatives: one product of matrices.
    pairs = rivals * (rivals + 1) // 2
    gaps, both = np.empty((people, pairs, choices, size)), np.empty((people, pairs, choices, nodes))
    gaps[:, :rivals] = design
    np.multiply(chances, own[:, None], out=both[:, :rivals])
    for rival in range(1, rivals):
        start = rivals + rival * (rival - 1) // 2
        np.subtract(design[:, :rival], design[:, rival, None], out=gaps[:, start : start + rival])
        np.multiply(chances[:, :rival], chances[:, rival, None], out=both[:, start : start + rival])
    return np.negative(squares(gaps, both))[:, packed]


class LogitKernel:
    def __init__(self, panel: Panel) -> None:
        rival = panel.open & (np.arange(panel.open.shape[1]) != panel.chosen[:, None])
        order = np.argsort(~rival, axis=1, kind="stable")[:, : rival.sum(axis=1).max()]
        choices = np.arange(len(rival))[:, None]
        self._design, self._open = panel.design[choices, order], rival[choices, order]
        self._offset = None if panel.offset is None else panel.offset[choices, order]
        self._compiled = fast.serves("panel", self._open.size >= _COMPILED_FROM)

    def evaluate(self, rows: Ints, coefficients: Floats, nests: Floats, order: int) -> Conditional:
        open_ = self._open[rows].swapaxes(1, 2)[..., None]
        return logit_terms(
            np.ascontiguousarray(self._design[rows].swapaxes(1, 2)),
            None if self._offset is None else self._offset[rows].swapaxes(1, 2)[..., None],
            None if open_.all() else open_.astype(float),
            coefficients,
            order,
            self._compiled,
        )


class NestedKernel:
    """Any graph of nests. The Hessian comes from differences of the exact gradient.

    `constants` is the likelihood of a model with these nests and a constant for each alternative but the first. With
    the utilities as offsets and those constants at 0, its scores are the derivatives in the utilities.
    """

    def __init__(self, panel: Panel, constants: ChoiceLikelihood, names: list[str], beta: float) -> None:
        # `names` are the estimated parameters of the nests, and `beta` is the root's degree unless it is among them.
        self._panel, self._constants, self._beta = panel, constants, beta
        self._free_beta = names[:1] == ["beta"]
        # A share steps down and a nest's degree up, so that neither leaves the range in which it has a meaning.
        self._signs = np.array([-1.0 if name.startswith("alpha[") else 1.0 for name in names])
        self._steps = _STEP / np.maximum(panel.spreads, 1e-300)

    def evaluate(self, rows: Ints, coefficients: Floats, nests: Floats, order: int) -> Conditional:
        return on_one_thread(self._evaluate, rows, coefficients, nests, order)

    def _evaluate(self, rows: Ints, coefficients: Floats, nests: Floats, order: int) -> Conditional:
        panel, (people, size, nodes) = self._panel, coefficients.shape
        width = panel.open.shape[1]
        design = panel.design[rows].transpose(2, 0, 1, 3)  # (alternative, person, choice, coefficient)
        utilities = design @ coefficients
        if panel.offset is not None:
            utilities += panel.offset[rows].transpose(2, 0, 1)[..., None]
        count, others = rows.size * nodes, np.arange(1, width)
        constants = Design(
            width - 1, 0, np.empty((0, width, count)), [Specific(np.ones((1, count)), others, others - 1)]
        )
        open_ = np.repeat(panel.open[rows.ravel()].T, nodes, axis=1)
        data = ChoiceData(constants, open_, np.repeat(panel.chosen[rows.ravel()], nodes), np.ones(count))
        contrasts = (design[1:] - design[0]).transpose(1, 3, 0, 2).reshape(people, size, -1)

        def given(utilities: Floats) -> ChoiceLikelihood:
            return self._constants.on(replace(data, design=replace(constants, offset=utilities.reshape(width, -1))))

        def gradient_at(utilities: Floats, nests: Floats) -> Floats:
            scores = given(utilities).score_obs(np.append(np.zeros(width - 1), nests)).T.reshape(-1, *rows.shape, nodes)
            slopes = scores[: width - 1].swapaxes(0, 1).reshape(people, -1, nodes)
            own = contrasts @ slopes / (nests[0] if self._free_beta else self._beta)
            return np.concatenate([own, scores[width - 1 :].sum(axis=2).swapaxes(0, 1)], axis=1)

        terms = given(utilities).loglikeobs(np.append(np.zeros(width - 1), nests))
        value = terms.reshape(*rows.shape, nodes).sum(axis=1)
        gradient = gradient_at(utilities, nests) if order else NOT_COMPUTED
        if order < 2:
            return Conditional(value, gradient, NOT_COMPUTED)
        hessian = np.empty((people, size + len(nests), size + len(nests), nodes))
        for at, step in enumerate(self._steps):
            hessian[:, at] = (gradient_at(utilities + step * design[..., at, None], nests) - gradient) / step
        for at, change in enumerate(np.diag(_STEP * self._signs * nests)):
            hessian[:, size + at] = (gradient_at(utilities, nests + change) - gradient) / change[at]
        return Conditional(value, gradient, (hessian + hessian.swapaxes(1, 2)) / 2)
