"""R's integer NA, as reticulate passes it. tests/rpackage runs the same guards from R itself."""

import numpy as np
import pandas as pd
import pytest

import mevstat as ms

NA = -(2**31)
V = pd.DataFrame({"truck": [3.0, 2.5], "rail": [0.0, 2.5]}, index=["Lyon", "Metz"])
GAPPED = V.assign(rail=np.array([0, NA], dtype=np.int32))
CHOICES = pd.DataFrame(
    {"case": np.repeat([1, 2, 3], 2), "alt": ["a", "b"] * 3, "chosen": [1, 0, 0, 1, 1, 0], "x": [1, 2, 3, 5, 4, 1]}
).assign(w=1, z=1.5)
MOVES = pd.DataFrame({"state": [1, 1], "alternative": ["a", "b"], "utility": [0, NA], "next_state": [1, 1]})
WIDE = pd.DataFrame({"chosen": ["a", "b", "a"], "x_a": [1.0, 3.0, 4.0], "x_b": [2, NA, 1]})
TIMES = pd.DataFrame({"slow": [1.0, 2.0], "fast": [1.0, 1.0]}, index=["p", "q"])


def gapped(column):
    return CHOICES.assign(**{column: CHOICES[column].mask(CHOICES.index == 4, NA)})


def location(**options):
    return ms.facility_location(V, ms.Logit(), **options)


def market():
    return ms.Market(V, ms.Logit(), rivals=["rail"])


DOORS = {
    "covariate": lambda: ms.fit_choices(gapped("x"), "chosen ~ x | 0"),
    "case": lambda: ms.fit_choices(gapped("case"), "chosen ~ x | 0"),
    "weights": lambda: ms.fit_choices(gapped("w"), "chosen ~ x | 0", weights="w"),
    "subset": lambda: ms.fit_choices(gapped("w"), "chosen ~ x | 0", subset="w < 5"),
    "wide": lambda: ms.fit_choices(WIDE, "chosen ~ x | 0", wide=True),
    "fixed": lambda: ms.fit_choices(CHOICES, "chosen ~ x | 0", fixed={"x": NA}),
    "oscillations": lambda: ms.fit_oscillations(GAPPED),
    "maxima": lambda: ms.fit_maxima([1, 5, NA, 2]),
    "frame": lambda: ms.Logit().probabilities(GAPPED),
    "matrix": lambda: ms.Logit().expected_max(np.array([[1, NA]], dtype=np.int32)),
    "vector": lambda: ms.Logit().expected_max([1, NA]),
    "named list": lambda: ms.Logit().expected_max({"a": 1, "b": NA}),
    "mixture": lambda: ms.Mixture([V, GAPPED], [0.5, 0.5], ms.Logit()),
    "costs": lambda: location(fixed_cost=[1, NA]),
    "named costs": lambda: location(fixed_cost={"Lyon": 1.5, "Metz": NA}),
    "one cost": lambda: location(fixed_cost=NA),
    "limit": lambda: ms.Limit("budget", {"Lyon": NA}, at_most=1),
    "end of a limit": lambda: ms.Limit("budget", ["Lyon"], at_least=NA),
    "scenarios": lambda: location().solve("sb", scenarios=np.array([[[0, 0], [0, NA]]])),
    "constraint": lambda: ms.FirstStage(["Lyon", "Metz"], constraints=[([[1, NA]], 0, 1)]),
    "bound": lambda: ms.FirstStage(["Lyon", "Metz"], lower=[0, NA]),
    "moves": lambda: ms.sequential(MOVES, ms.Logit(), horizon=2),
    "slope": lambda: ms.decision_dependent(V, ms.Logit(), ms.FirstStage(V.index), slope=GAPPED),
    "set-up": lambda: ms.machine_schedule(TIMES, ms.Logit(), setup=np.array([[0, NA], [1, 0]])),
    "revenue": lambda: ms.assortment(market(), revenue={"truck": NA}),
}


@pytest.mark.parametrize("door", DOORS)
def test_an_integer_na_is_refused(door):
    with pytest.raises(ms.InputError, match="R's integer NA"):
        DOORS[door]()


def test_the_error_names_the_row_as_r_does():
    with pytest.raises(ms.InputError, match=r"Column 'x' has no value in row 5 \(counted from 1\)"):
        DOORS["covariate"]()
    with pytest.raises(ms.InputError, match="alternative 'rail' at DCP 'Metz' is missing"):
        DOORS["frame"]()


def test_the_same_number_as_a_float_is_a_number():
    assert ms.Logit().probabilities(GAPPED.astype(float)).loc["Metz"].tolist() == [1.0, 0.0]


def test_a_column_or_row_that_is_not_used_may_hold_one():
    whole = ms.fit_choices(CHOICES, "chosen ~ x | 0").llf
    assert ms.fit_choices(gapped("w"), "chosen ~ x | 0").llf == whole
    longer = pd.concat([CHOICES, gapped("x").iloc[4:].assign(case=4)], ignore_index=True)
    assert ms.fit_choices(longer, "chosen ~ x | 0", subset="case < 4").llf == whole
