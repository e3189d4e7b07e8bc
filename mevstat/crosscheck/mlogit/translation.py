"""A model of choices and its data in mlogit's terms, and the calls of mlogit on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints
from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.choices.table import ObservedChoices
from mevstat.calibration.foreign.mlogit import LAWS
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.formula.plan import Column, Plan
from mevstat.calibration.mixed.utility import MixedUtility
from mevstat.crosscheck.mlogit.terms import Terms
from mevstat.errors import MevstatError
from mevstat.mev.nest import walk
from mevstat.rbridge import rscript
from mevstat.tables.labels import label_text

# mlogit's letter for each law, and its parameter of spread in standard deviations.
_LAWS = {family: (letter, spread) for letter, (family, spread) in LAWS.items()}


def lacking(model: ChoiceModel) -> str | None:
    """What this model has and mlogit has not, if anything."""
    utility, nesting, linear = model.specification.utility, model.specification.nesting, model.linear_utility
    nests = [nest for nest, _ in walk(nesting.nests)]
    members = [member for nest in nests for member in nest.members]
    mixed = isinstance(utility, MixedUtility)
    features = {
        "latent classes": not isinstance(utility, LinearUtility | MixedUtility),
        "nests within nests": len(nests) > len(nesting.nests),
        "cross-nested or weighted nests": len(set(members)) < len(members) or any({*n.alphas} != {1} for n in nests),
        "nests together with random coefficients": mixed and bool(nests),
        "a random beta": isinstance(utility, MixedUtility) and "beta" in utility.random,
        "a scale for each group": linear.scale is not None,
        "an estimated exponent in boxcox()": bool(linear.formula.exponents),
    }
    return " and ".join(name for name, present in features.items() if present) or None


@dataclass(frozen=True, eq=False)
class Run:
    """What one call of mlogit gives, with its parameters in the order of `Translation.names`."""

    estimate: Floats
    errors: Floats  # as its summary shows them; NaN for a parameter that is held
    llf: float  # for the weights as the user gave them
    scores: Floats  # (choice, parameter), for weights of 1
    fitted: Floats  # for each choice, the likelihood of all choices of its person
    probabilities: Floats  # for each row
    seconds: float


class Translation:
    """mlogit gets a row for each choice and available alternative. `person` numbers the people behind the choices.

    Its parameters are `names`, and `labels` says in our words what each one is.
    """

    def __init__(self, model: ChoiceModel, observed: ObservedChoices, person: Ints, own: bool, program: str) -> None:
        self._specification, self._program, self.person = model.specification, program, person
        utility, layout, data = model.specification.utility, observed.layout, observed.data
        self.mixed = utility if isinstance(utility, MixedUtility) else None
        self.weights = data.weights
        self.choice, slot = np.nonzero(data.open.T)
        self.rows = layout.grid(np.arange(layout.rows))[slot, observed.case_of[self.choice]]
        self._chosen = data.chosen[self.choice] == slot
        linear = model.linear_utility
        texts = np.array(layout.alternative_texts, dtype=object)[layout.alternative_of[self.rows]]
        if len(layout.slots) < len(layout.alternatives):  # a generic logit, in which labels play no part
            offered, self._alternative = [], slot
        else:
            present = dict.fromkeys(texts)
            offered = [
                text for text in dict.fromkeys([linear.reference, *linear.alternatives, *present]) if text in present
            ]
            self._alternative = pd.Index(offered).get_indexer(texts)
        self.names: list[str] = []
        self.labels: list[str] = []
        self._arguments: dict[str, Any] = {}
        # For each of mlogit's parameters: its kind, the name of ours that it follows, if any, and a factor.
        self._origins: list[tuple[str, str | None, float]] = []
        terms = Terms(linear, layout, self.rows, own)
        self._lay_out_terms(linear, terms, texts, offered)
        self._add_nests(offered)
        self._add_spreads()

    @property
    def nested(self) -> bool:
        return "nests" in self._arguments

    def convert(self, x: Floats) -> Floats:
        """mlogit's parameters at ours. It fixes β at 1, so its coefficients are β times ours."""
        values = self._specification.values(x)
        beta, found = values["beta"], []
        for kind, name, factor in self._origins:
            value = factor * (1.0 if name is None else values[name])
            if kind == "scaled":
                value *= beta
            elif kind == "log":
                value += np.log(beta)
            elif kind == "iv":
                value = beta / value
            found.append(value)
        return np.array(found)

    def jacobian(self, x: Floats) -> Floats:
        """The derivatives of `convert`, as (mlogit's, ours)."""
        steps = np.diag(1e-6 * np.where(x == 0, 1, np.abs(x)))
        return np.column_stack([(self.convert(x + h) - self.convert(x - h)) / (2 * h.sum()) for h in steps])

    def converted_back(self, theirs: Floats, x: Floats) -> Floats:
        """Our parameters at mlogit's, by Newton's method from `x`. A nest's beta moves by its reciprocal."""
        nesting, names = self._specification.nesting, self._specification.names
        degree = np.isin(names, nesting.degrees[1:])
        for _ in range(30):
            jacobian = self.jacobian(x)
            size = np.linalg.norm(jacobian, axis=0)
            step = np.linalg.lstsq(jacobian / size, theirs - self.convert(x))[0] / size
            x = np.where(degree, x**2 / np.where(degree, x - step, 1), x + step)
        return x

    def ask(self, function: str, **arguments: Any) -> Any:
        return rscript.call(self._program, "mlogit.R", f"mlogit_{function}", arguments)

    def at(self, points: Sequence[Floats], draws: int | None = None, order: Ints | None = None) -> list[Run]:
        """mlogit at each of these values of our parameters, from which it may not move."""
        runs = [{"start": self.convert(x), "iterlim": 0, "method": "bhhh"} for x in points]
        return self._runs(runs, draws, order)

    def fit(self, held: Mapping[str, float], draws: int | None = None, **settings: Any) -> Run:
        """mlogit's own fit. Without `settings`, it has its own starting values and rules for stopping."""
        run = {"constPar": dict(held)} | settings
        try:
            return self._runs([run], draws, None)[0]
        except MevstatError:
            if settings or not held:
                raise
        # The logit that mlogit starts from holds nothing, so an offset or an error component can make it singular.
        coefficients = sum(not name.startswith(("iv", "sd.", "chol.")) for name in self.names)
        return self._runs([run | {"start": np.zeros(coefficients)}], draws, None)[0]

    def _runs(self, runs: list[dict[str, Any]], draws: int | None, order: Ints | None) -> list[Run]:
        """`order` gives each person's place in the table, which decides that person's draws.

        mlogit exponentiates the utilities as they are, and its nested gradient is wrong for very low ones. So where
        we choose the start, generic terms are measured from the chosen alternative, which changes no probability.
        """
        terms, generic = self._terms.copy(), slice(self._parts[0])
        if "start" in runs[0]:
            terms[:, generic] -= terms[self._chosen, generic][self.choice]
        person = self.person if order is None else order[self.person]
        case = np.argsort(np.argsort(person, kind="stable"))
        rows = np.lexsort((self._alternative, case[self.choice]))
        of_choice = {"case": case + 1, "person": person + 1, "weight": self.weights.astype(float)}
        table = {name: values[self.choice][rows] for name, values in of_choice.items()}
        table |= {"alt": self._alternative[rows] + 1, "chosen": self._chosen[rows], "terms": terms[rows]}
        arguments = self._arguments | ({} if draws is None else {"R": draws})
        model = {
            "parts": self._parts,
            "constants": self._constants,
            "names": np.array(self.names),
            "arguments": arguments,
        }
        # mlogit scales the weights to average 1. A choice without weight has no score.
        mean = float(self.weights.mean())
        unweighted = np.divide(mean, self.weights, out=np.zeros(len(case)), where=self.weights > 0)[:, None]
        return [
            Run(
                run["estimate"],
                run["errors"],
                run["loglik"].item() * mean,
                run["scores"].reshape(len(case), -1)[case] * unweighted,
                run["fitted"][case],
                run["probabilities"][case[self.choice], self._alternative],
                run["seconds"].item(),
            )
            for run in self.ask("runs", table=table, model=model, runs=runs)
        ]

    def _add(self, name: str, label: str, kind: str, origin: str | None, factor: float = 1.0) -> None:
        self.names.append(name)
        self.labels.append(label)
        self._origins.append((kind, origin, factor))

    def _lay_out_terms(self, linear: LinearUtility, terms: Terms, texts: np.ndarray, offered: list[str]) -> None:
        """`texts` has the alternative of each row, and `offered` all of them in mlogit's order."""
        plan = Plan(linear.formula, linear.levels, linear.alternatives, linear.reference)
        offsets: list[Column] = [(one.text, ((one, None),)) for one in linear.formula.offsets]
        columns = [*offsets, *plan.generic, *plan.per_case, *plan.per_alternative]
        values, self.not_by_r = terms.values(columns, self.ask)
        of_term = iter(values.T)
        generic = {name: next(of_term) for name, _ in [*offsets, *plan.generic]}
        # For each term with a coefficient per alternative: its name, its values and those alternatives.
        specific = [(name, np.ones(len(texts)), plan.others) for name, _ in plan.constants]
        specific += [(name, next(of_term), plan.others) for name, _ in plan.per_case]
        specific += [(name, next(of_term), plan.alternatives) for name, _ in plan.per_alternative]
        laws, components = (self.mixed.laws, self.mixed.components) if self.mixed else ({}, {})
        generic |= {name: np.isin(texts, members).astype(float) for name, members in components.items()}
        self._constants = bool(plan.constants)
        counts = [len(plan.per_case), len(plan.per_alternative)]
        if specific and (laws.keys() - generic.keys() or len(offered) < len(plan.alternatives)):
            # A column for each coefficient lets it have a sign and a place of its own.
            generic |= {f"{name}[{a}]": column * (texts == a) for name, column, labels in specific for a in labels}
            specific, counts, self._constants = [], [0, 0], False
        # mlogit orders its Cholesky factor by the columns, and expects the correlated ones first.
        first = [*self.mixed.correlated, *laws] if self.mixed else []
        order = list(dict.fromkeys([*first, *generic]))
        self._term_of = {name: f"t{number}" for number, name in enumerate(order, 1)}
        signed = [generic[name] * (laws[name].sign if name in laws else 1) for name in order]
        self._terms = np.column_stack(
            [np.empty((len(texts), 0)), *signed, *(one[1] for one in specific[self._constants :])]
        )
        self._parts = np.array([len(order), *counts])

        def add_specific(term: str, name: str, labels: list[str]) -> None:
            for number, text in enumerate(offered, 1):
                if text in labels:
                    self._add(f"{term}:a{number}", f"{name}[{text}]", "scaled", f"{name}[{text}]")

        if self._constants:
            add_specific("(Intercept)", "asc", plan.others)
        for name, term in self._term_of.items():
            if name in components or name in dict(offsets):
                self._add(term, name, "plain", None, float(name not in components))
            else:
                self._add(term, name, "log" if name in laws and laws[name].family == "lognormal" else "scaled", name)
        for number, (name, _, labels) in enumerate(specific[self._constants :], len(order) + 1):
            add_specific(f"t{number}", name, labels)

    def _add_nests(self, offered: list[str]) -> None:
        nesting, code = self._specification.nesting, {text: f"a{k}" for k, text in enumerate(offered, 1)}
        nests = [
            (nest.name, [code.pop(t) for t in map(label_text, nest.members) if t in code]) for nest in nesting.nests
        ]
        nests = [(name, members) for name, members in nests if members]
        degrees = {nesting.degree[name] for name, members in nests if len(members) > 1}
        if not degrees:
            return
        # mlogit wants every alternative in a nest. The iv of a nest of one has no effect.
        groups = [members for _, members in nests] + [[alone] for alone in code.values()]
        self._arguments["nests"] = {f"n{k}": np.array(members) for k, members in enumerate(groups, 1)}
        if len(degrees) == 1:
            self._arguments["un.nest.el"] = True
            self._add("iv", f"the iv of {min(degrees)}", "iv", min(degrees))
            return
        for k, members in enumerate(groups, 1):
            if len(members) > 1:
                degree = nesting.degree[nests[k - 1][0]]
                self._add(f"iv:n{k}", f"the iv of {degree}", "iv", degree)
            else:
                self._add(f"iv:n{k}", "the iv of a nest of one", "plain", None)

    def _add_spreads(self) -> None:
        """Also sets `factors`, the random terms in the order of mlogit's draws."""
        self.factors: list[str] = []
        if (mixed := self.mixed) is None:
            return
        term, correlated = self._term_of, mixed.correlated
        self.factors = [name for name in mixed.laws if name not in correlated] + correlated
        for name in self.factors:
            family = mixed.laws[name].family
            for factor, loading in mixed.loadings[name].items():
                theirs = f"chol.{term[factor]}:{term[name]}" if name in correlated else f"sd.{term[name]}"
                self._add(theirs, loading, "plain" if family == "lognormal" else "scaled", loading, _LAWS[family][1])
        self._arguments["rpar"] = {term[n]: _LAWS[mixed.laws[n].family][0] for n in term if n in mixed.laws}
        self._arguments["correlation"] = np.array([term[name] for name in correlated]) if correlated else False
        self._arguments["panel"] = bool(self.person.max() + 1 < len(self.person))


def unweighted(observed: ObservedChoices) -> ObservedChoices:
    return replace(observed, data=replace(observed.data, weights=np.ones(len(observed.data))))
