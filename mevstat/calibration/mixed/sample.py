"""What both estimators start from: the people behind the choices, and the logit that pools them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints, first_true
from mevstat.calibration.choices.logit_stage import LogitStage
from mevstat.calibration.choices.table import ObservedChoices
from mevstat.calibration.core.specification import unit_in_words
from mevstat.errors import InputError, argument, quote, quote_some


@dataclass(frozen=True, eq=False)
class Sample:
    """Choices with the number of each one's person. Without a `panel`, each case is a person of its own."""

    observed: ObservedChoices
    panel: Hashable | None
    person: Ints
    labels: pd.Index

    @classmethod
    def of(cls, observed: ObservedChoices, panel: Hashable | None) -> "Sample":
        layout, columns = observed.layout, observed.utility.columns
        if panel is None and columns.counts:  # each of the counted choices is made by somebody else
            return cls(observed, None, np.arange(len(observed.data)), layout.cases[observed.case_of])
        if panel is None:
            person, cases = pd.factorize(observed.case_of)
            return cls(observed, None, person, layout.cases[cases])
        if columns.counts:
            raise InputError(
                f"{argument('counts', True)} cannot be combined with {argument('panel')}, since counts do not say "
                "who made each choice. Give each of a person's choices a case of its own."
            )
        codes, labels = pd.factorize(layout.categories(panel, " for the people", as_labels=True))
        layout.refuse_missing(panel, codes < 0)
        remedy = "If the cases are numbered within each person, name both columns as the case."
        of_case = layout.per_case(codes, f"The person in column {quote(panel)}", remedy)
        person, used = pd.factorize(of_case[observed.case_of])
        sample = cls(observed, panel, person, pd.Index(labels[used], name=panel))
        sample.per_person(observed.data.weights, f"The weight in column {quote(columns.weights)}")
        return sample

    def per_person(self, values: np.ndarray, what: str) -> np.ndarray:
        """One of `values`, which are by choice, for each person. `what` starts the error if a person has several."""
        found = np.empty(len(self.labels), dtype=values.dtype)
        found[self.person] = values
        if (choice := first_true(found[self.person] != values)) is not None:
            raise InputError(
                f"{self.observed.source.prefix()}{what} differs between the cases of person "
                f"{quote(self.labels[self.person[choice]])}. A person's choices are one observation, so give them "
                "one value."
            )
        return found

    def clusters(self, groups: Hashable | None) -> Ints | None:
        if groups is None:
            return None
        return self.per_person(self.observed.groups(groups), f"The cluster in column {quote(groups)}")

    def pooled(self, held: Mapping[str, float]) -> Floats:
        """The coefficients of the plain logit. It refuses terms that no model of these choices can estimate."""
        names = self.observed.utility.names
        if not names:
            formula = self.observed.utility.formula.text
            raise InputError(f"The formula {formula!r} has no terms and no constants. Add some.")
        free = [at for at, name in enumerate(names) if name not in held]
        basis, offset = np.eye(len(names))[:, free], np.array([held.get(name, 0.0) for name in names])
        stage = LogitStage(self.observed.data, [names[at] for at in free], basis, offset)
        if error := stage.identification_error():
            raise error
        logit = stage.fit()
        if logit.separated.any():
            raise InputError(
                "Some choices are predicted perfectly, or an alternative is never chosen, so there is no finite "
                f"estimate of {quote_some(np.array(names)[free][logit.separated], 12)}. Remove or fix the term, merge "
                "rare categories, or use more data."
            )
        return offset + basis @ logit.optimum.x


def unit_coefficient(unit: str, fixed: Mapping[str, float], pooled: float) -> tuple[float, str]:
    """The value at which the unit's coefficient is held, and the unit in words."""
    held = fixed.get(unit, 1.0 if pooled > 0 else -1.0)
    words = unit_in_words(unit, held)
    if not held * pooled > 0:
        raise InputError(f"The choices do not respond to {unit!r} with the sign of {held:g}. Check that sign.")
    return held, words
