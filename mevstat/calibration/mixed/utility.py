"""The specification of a mixed logit: which coefficients are random, by which law, and their parameters' names."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mevstat._core.arrays import Floats
from mevstat._core.checks import one_of
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.region import Inequality
from mevstat.calibration.core.specification import Specification, Utility, require_known
from mevstat.calibration.core.types import Shared
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.mixed.integration.laws import LAW_NAMES, Law
from mevstat.calibration.mixed.integration.nodes import Accuracy
from mevstat.calibration.mixed.integration.tastes import Taste, Tastes
from mevstat.calibration.mixed.varying import OwnScale, RelativeNesting, VaryingUtility, linear_from_record
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.mev.nest import Nest
from mevstat.mev.records import label_from_record, label_record
from mevstat.tables.labels import label_text

_MOST_FACTORS = 30


@dataclass(eq=False)
class MixedUtility(VaryingUtility):
    """`random` gives the law of each random coefficient, or of "beta", and `components` the members of each one.

    `money` names a random coefficient that sets the unit: each person's utilities are divided by its size.
    """

    linear: LinearUtility
    panel: Hashable | None
    random: dict[str, str]
    correlated: list[str] = field(default_factory=list)
    components: dict[str, list[str]] = field(default_factory=dict)
    money: str | None = None
    accuracy: Accuracy | None = None

    def __post_init__(self) -> None:
        self._check_laws()
        self._check_components()
        require_known(self.correlated, list(self.laws), f"{argument('correlated')} has")
        if bounded := [name for name in self.correlated if self.laws[name].bounded]:
            raise InputError(
                f"{quote(bounded[0])} is {self.random[bounded[0]]}, and such a coefficient cannot be correlated with "
                f"others. List the ones that are in {argument('correlated')}."
            )
        if len(set(self.correlated)) == 1:
            raise InputError(
                f"Only {quote(self.correlated[0])} is to be correlated. It takes two random terms or more."
            )
        self.correlated = [name for name in self.laws if name in self.correlated]
        if self.money is not None:
            require_known([self.money], [name for name in self.random if name != "beta"], "The random unit is")

    @cached_property
    def laws(self) -> dict[str, Law]:
        """Everything that is random, in the order of the normal factors."""
        return {name: Law(law) for name, law in self.random.items()} | dict.fromkeys(self.components, Law("normal"))

    @cached_property
    def loadings(self) -> dict[str, dict[str, str]]:
        """For each random term, the parameter by which each factor moves it. Its own factor comes last."""
        found = {name: {name: f"sd[{name}]"} for name in self.laws}
        for at, name in enumerate(self.correlated):
            found[name] = {factor: f"chol[{factor}, {name}]" for factor in self.correlated[: at + 1]}
        return found

    @property
    def terms(self) -> list[str]:
        """The coefficients of the formula, then the error components."""
        return [*self.linear.names, *self.components]

    @property
    def outputs(self) -> tuple[list[str], list[int]]:
        """The terms, and beta if it is random, with the place of each among the outputs of `tastes`."""
        scale = "beta" in self.random
        return self.terms + ["beta"] * scale, [*range(len(self.terms)), *[-1] * scale]

    @cached_property
    def names(self) -> list[str]:  # type: ignore[override]
        spreads = [name for row in self.loadings.values() for name in row.values()]
        return [*self.linear.names, *["beta"] * ("beta" in self.random), *spreads]

    def constraints(self) -> list[Inequality]:
        found = []
        for name, row in self.loadings.items():
            meaning = f"The data show no spread in {quote(name)}. Give everybody the same coefficient."
            if name in self.components:
                meaning = f"The data show no error component {quote(name)}. Remove it."
            if len(row) > 1:
                meaning = f"The earlier random terms account for all the spread in {quote(name)}."
            found.append(Inequality({row[name]: 1.0}, 0.0, meaning))
        return found

    def translated(self, values: dict[str, float], other: Utility, degrees: set[str]) -> dict[str, float]:
        found, theirs = dict(values), other.random if isinstance(other, MixedUtility) else {}
        for name, law in self.laws.items():
            if name not in theirs and not law.sign_is_free and (size := law.sign * values[name]) > 0:
                found[name] = float(np.log(size)) if law.family == "lognormal" else size
        if "beta" in self.random and "beta" not in theirs:
            found |= {name: values[name] / values["beta"] for name in degrees}
        return found

    def specification(
        self, nests: Iterable[Nest], shared: Shared, fixed: Mapping[str, float], unit: str | None
    ) -> Specification:
        held = {name: value for name, value in fixed.items() if name in self.names}
        if "beta" not in self.random:
            return Specification("choices", Nesting(nests, shared=shared, fixed=fixed), self, unit, held)
        nesting = RelativeNesting(nests, shared, fixed)
        if weighted := [nest.name for nest, _ in nesting.walked if any(a not in (0, 1) for a in nest.alphas)]:
            raise InputError(
                f"Nest {weighted[0]!r} has declared weights, whose effect depends on beta, and beta is random. List "
                f"its members without weights, and hold their shares with {argument('fixed')}."
            )
        return OwnScale("choices", nesting, self, unit, held)

    def tastes(self, specification: Specification) -> tuple[Tastes, list[str]]:
        """The map from parameters and factors to coefficients, and the names of all those parameters.

        One more parameter follows the named ones. It is 0, the mean of the error components.
        """
        nesting = specification.nesting
        names = self.names + nesting.all_names
        position, factor = {name: at for at, name in enumerate(names)}, {name: at for at, name in enumerate(self.laws)}
        scaled = "beta" in self.random or nesting.fixed.get("beta") != 1

        def taste(name: str) -> Taste:
            mean, row = position.get(name, len(names)), self.loadings.get(name)
            if row is None:
                return Taste(mean)
            return Taste(
                mean, self.laws[name], tuple(position[p] for p in row.values()), tuple(map(factor.__getitem__, row))
            )

        outputs = [*map(taste, self.terms), *(Taste(position[name]) for name in nesting.names if nesting.nests)]
        return Tastes(outputs + [taste("beta")] * scaled, len(names) + 1, len(self.terms), scaled), names

    def members(self, alternatives: Iterable[Hashable]) -> Floats:
        """1 where an alternative belongs to an error component, as (component, alternative)."""
        texts = [label_text(label) for label in alternatives]
        rows = [[text in members for text in texts] for members in self.components.values()]
        return np.array(rows, dtype=float).reshape(len(rows), len(texts))

    def record(self) -> dict[str, Any]:
        return {
            "type": "mixed",
            "terms": self.linear.record(),
            "panel": None if self.panel is None else label_record(self.panel),
            # A list, since the order of the random terms is that of the Cholesky factor.
            "random": [[name, law] for name, law in self.random.items()],
            "correlated": self.correlated,
            "components": [[name, members] for name, members in self.components.items()],
            "money": self.money,
            "integration": self.accuracy and self.accuracy.record(),
        }

    @classmethod
    def from_record(cls, record: Any) -> "MixedUtility":
        for entry in ("random", "components"):
            if len(dict(record[entry])) < len(record[entry]):
                raise InputError(f'"{entry}" names a term twice. Keep one.')
        return cls(
            linear_from_record(record["terms"]),
            label_from_record(record["panel"]),
            dict(record["random"]),
            list(record["correlated"]),
            dict(record["components"]),
            record["money"],
            None if record["integration"] is None else Accuracy.from_record(record["integration"]),
        )

    def _check_laws(self) -> None:
        require_known(self.random, [*self.linear.names, "beta"], f"{argument('random')} has")
        for name, law in self.random.items():
            one_of(law, f"The law of {quote(name)}", LAW_NAMES)
        if "beta" in self.linear.names:
            raise InputError("A term is named 'beta', as the scale of the utilities is. Rename the column.")
        if self.random.get("beta", "lognormal") != "lognormal":
            raise InputError(
                f"beta is to be {self.random['beta']}, but a scale must be positive, and utilities in money have no "
                "mean if it comes close to 0. Make it lognormal."
            )
        if not self.laws:
            raise InputError(
                f"Nothing is random. Give {argument('random')} or {argument('components')}, or fit a plain model."
            )
        if len(self.laws) > _MOST_FACTORS:
            raise InputError(f"{len(self.laws)} terms are random. Make at most {_MOST_FACTORS} of them so.")

    def _check_components(self) -> None:
        for name, members in self.components.items():
            if name in [*self.linear.names, "beta"]:
                raise InputError(f"The error component {quote(name)} has the name of a parameter. Rename it.")
            if unknown := [member for member in members if member not in self.alternatives]:
                raise InputError(
                    f"The error component {quote(name)} has {quote_some(unknown)}, but the alternatives are "
                    f"{quote_some(self.alternatives)}. Correct the label."
                )
            if not 0 < len(set(members)) < len(self.alternatives):
                raise InputError(
                    f"The error component {quote(name)} is shared by {'all' if members else 'none'} of the "
                    "alternatives, so it changes no choice. List some of them."
                )
