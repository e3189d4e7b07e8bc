"""The likelihood of a mixed logit, whose observations are people."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat.calibration.choices.likelihood import ChoiceLikelihood
from mevstat.calibration.choices.observations import ChoiceData
from mevstat.calibration.core.likelihood import Likelihood
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.optimiser import Evaluation
from mevstat.calibration.core.specification import Specification
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.formula.parser import parse_formula
from mevstat.calibration.inference.choice_draws import DrawnChoices, draw_choices
from mevstat.calibration.mixed.integration.integral import Integral, Rule, Sums
from mevstat.calibration.mixed.integration.kernel import Kernel, LogitKernel, NestedKernel
from mevstat.calibration.mixed.integration.nodes import Nodes
from mevstat.calibration.mixed.integration.panel import Panel
from mevstat.calibration.mixed.integration.search import REACH, distance
from mevstat.calibration.mixed.utility import MixedUtility
from mevstat.errors import InputError


def integral_of(specification: Specification, data: ChoiceData, alternatives: pd.Index, person: Ints) -> Integral:
    utility, nesting = cast(MixedUtility, specification.utility), specification.nesting
    panel = Panel(data, person, utility.members(alternatives))
    kernel: Kernel
    if nesting.nests:
        texts = [str(at) for at in range(len(alternatives))]
        constants = LinearUtility(parse_formula("chosen ~ 1"), utility.linear.columns, texts, texts[0])
        plain = Specification("choices", Nesting(nesting.nests, shared=nesting.shared, fixed=nesting.fixed), constants)
        likelihood = ChoiceLikelihood(plain, data, alternatives)
        kernel = NestedKernel(panel, likelihood, nesting.names, nesting.fixed.get("beta", 1.0))
    else:
        kernel = LogitKernel(panel)
    tastes, names = utility.tastes(specification)
    every = np.array([*(specification.all_fixed.get(name, np.nan) for name in names), 0.0])
    return Integral(panel, kernel, tastes, every, np.array([names.index(n) for n in specification.names], np.intp))


class PanelLikelihood(Likelihood):
    """A likelihood of choices whose observations are people."""

    def __init__(self, data: ChoiceData, person: Ints) -> None:
        self.data, self.person, self.nobs = data, person, int(person.max()) + 1
        self.unit_of = person

    def fingerprint(self) -> object:
        return self.data.fingerprint()

    def require_single_people(self, counts: bool) -> None:
        """Refuse to draw new choices where those of a person are not simply one for each case."""
        if self.data.ranking is not None or (counts and (self.data.weights > 1).any()):
            raise InputError("Rankings and counted people cannot be drawn from this model. Use a profile interval.")


class MixedLikelihood(PanelLikelihood):
    """Nodes serve only near the parameters that they were adapted at, so they are adapted anew at a distant point."""

    def __init__(self, specification: Specification, data: ChoiceData, alternatives: pd.Index, person: Ints) -> None:
        super().__init__(data, person)
        self._specification, self._alternatives = specification, alternatives
        self.integral = integral_of(specification, data, alternatives, person)
        self._rules: list[Rule] = []  # the one of the estimates, and the last other one
        self._last = 0
        self._home: Floats | None = None
        self._hessian: Floats | None = None

    def settle(self, x: Floats, rule: Rule, hessian: Floats) -> None:
        """Use this rule around the estimates x. `hessian`, for weights that average 1, says how far that is."""
        self._rules, self._last, self._home, self._hessian = [rule], 0, x, hessian
        largest = 0.0 if rule.correction is None else float(np.abs(rule.correction[0]).max())
        self.noise = max(1e-3 * self.integral.dimensions**2, 5 * largest)

    def rule_at(self, x: Floats) -> Rule:
        if self._home is None or self._hessian is None:  # new choices, which are met at x for the first time
            nodes = Nodes(self.integral, 0)
            rule = self._adapted(x, 4 * nodes.first_counts(), nodes.shifts(), None)
            hessian = self.integral.sums(x, replace(rule, counts=nodes.rough_counts()), 2).total.hessian
            self._rules, self._home, self._hessian = [rule], x, hessian / self.integral.panel.weights.mean()
        if np.array_equal(x, self._home):
            self._last = 0
            return self._rules[0]
        # The rule that was used last comes first, so that a line search sees one smooth function.
        for known in (self._last, 0):
            if distance(x - self._rules[known].anchor, self._hessian) < REACH:
                self._last = known
                return self._rules[known]
        home = self._rules[0]
        self._rules, self._last = [home, self._adapted(x, home.counts, home.shifts, home.centre_at(x))], 1
        return self._rules[1]

    def regular_near(self, x: Floats) -> Floats:
        """A standard deviation has no score at 0, although its square has. So a test looks at a point beside it."""
        utility, names = cast(MixedUtility, self._specification.utility), self._specification.names
        alone = np.isin(names, [f"sd[{name}]" for name in utility.laws])
        if self._home is None or self._hessian is None:
            return x
        error = 1 / np.sqrt(np.abs(np.diag(self._hessian)) + 1e-300)  # for an estimate that is 0 itself
        return np.where(alone & (x == 0), np.where(self._home > 0, self._home, error) / 2, x)

    def loglikeobs(self, x: Floats) -> Floats:
        return self.integral.panel.weights * self._sums(x, 0).values

    def score_obs(self, x: Floats) -> Floats:
        return self.integral.panel.weights[:, None] * self._sums(x, 1).scores

    def evaluate(self, x: Floats, order: int) -> Evaluation:
        return self._sums(x, order).total

    def draw(self, x: Floats, rng: np.random.Generator, counts: bool) -> DrawnChoices:
        self.require_single_people(counts)
        z = rng.standard_normal((self.nobs, self.integral.dimensions))[self.person]

        def log_chances(chosen: Ints) -> Floats:
            data, each = replace(self.data, chosen=chosen), np.arange(len(chosen))
            return integral_of(self._specification, data, self._alternatives, each).conditional(x, z)

        return draw_choices(self.data, log_chances, rng, counts)

    def observing(self, outcomes: DrawnChoices) -> "MixedLikelihood":
        if len(outcomes.cases) != len(self.data):
            self.require_single_people(True)
        data = replace(self.data, chosen=outcomes.chosen)
        return MixedLikelihood(self._specification, data, self._alternatives, self.person)

    def _adapted(self, x: Floats, counts: Ints, shifts: Floats, start: Floats | None) -> Rule:
        return self.integral.sums(x, self.integral.laplace(x, counts, shifts, start), 1, adapt=True).adapted

    def _sums(self, x: Floats, order: int) -> Sums:
        return self.integral.sums(x, self.rule_at(x), order)
