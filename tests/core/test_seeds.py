"""Every public call that has a `seed` takes a whole number, None or a Generator, and reads them alike."""

import inspect
import re
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat._core.seeds import as_seed, as_stored_seed
from tests.calibration.mixed.panels import FORMULA, TABLE, simulate

V = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 2)), columns=["truck", "van"])
LOGIT = ms.Logit(0.5)


def location(mev=LOGIT):
    return ms.facility_location(V, mev, fixed_cost=2.0, max_open=2)


@cache
def fit():
    return ms.fit_oscillations(ms.sample(LOGIT, 200, alternatives=V.columns, seed=0))


@cache
def choices():
    trips = V.stack().rename_axis(["case", "alt"]).reset_index(name="cost")
    return ms.fit_choices(trips.assign(chosen=[1, 0] * 3 + [0, 1] * 3), "chosen ~ cost | 0"), trips


def local_search(seed, folder):
    first = ms.FirstStage(V.index, upper=1.0, objective=-2.0)
    best = ms.decision_dependent(V, LOGIT, first, slope=-V.abs()).solve(starts=2, seed=seed, solver="highs")
    return best.x.tolist()


def simulated_law(seed, folder):
    mixture = ms.Mixture([[[0.0]], [[1e6]]], [0.5, 0.5], LOGIT)  # classes so far apart that no series resolves them
    return ms.facility_location(mixture).profit([1], draws=1000, seed=seed).std()


def tastes(estimator, seed, **options):
    table = simulate(np.random.default_rng(0), np.repeat([[-1.5, -1.0], [1.0, -1.0]], 12, axis=0), 6)
    return estimator(table, FORMULA, seed=seed, **TABLE, **options).params.tolist()


def process():
    moves = pd.DataFrame({"state": "on", "alternative": ["truck", "van"], "utility": 1.0, "next_state": ["on", None]})
    return ms.sequential(moves, LOGIT, horizon=3)


def dependent(V=V[:2], mev=LOGIT):
    first = ms.FirstStage(V.index, kind="binary", objective=-1.0)
    return ms.decision_dependent(V, mev, first, slope={"truck": 2.0, "van": 0.0})


def report(seed, folder):
    with patch("mevstat.report.blocks.html_image", return_value=""):  # only the words are read
        ms.write_report(location().solve(), folder / "report.html", seed=seed, seconds=60)
    return re.findall(r"use the seed \d+", (folder / "report.html").read_text())


# For each call, a function of a seed and a folder that gives the part of the result which the seed may change.
CALLS = {
    "sample": lambda seed, _: ms.sample(LOGIT, 3, alternatives=2, seed=seed).values.tolist(),
    "Study.__init__": lambda seed, _: ms.paper.Study(seed=seed).instance("L", 50).fixed_cost.tolist(),
    "Program.indicators": lambda seed, _: (
        ms.knapsack(V, LOGIT, weight=[3, 1, 4, 1, 5, 2], capacity=7).indicators(draws=5, seed=seed).evpi
    ),
    "Program.scenario_gaps": lambda seed, _: location().scenario_gaps([1], repeats=40, seed=seed).table.to_json(),
    "Solution.in_every_outcome": lambda seed, _: (
        ms.facility_location(V, LOGIT, capacities=[ms.Limit("vans", ["van"], at_most=1)])
        .solve()
        .in_every_outcome(2, seed=seed)
        .value
    ),
    "Program.firmness": lambda seed, _: list(location(fit().mev).firmness(fit(), draws=20, seed=seed).interval),
    "MarketProgram.firmness": lambda seed, _: list(
        ms.max_capture(choices()[0].market(rivals="van")).firmness(draws=3, seed=seed).interval
    ),
    "Program.profit": simulated_law,
    "Program.sample": lambda seed, _: location().sample(2, seed=seed).to_numpy().tolist(),
    "ProfitLaw.rvs": lambda seed, _: location().profit([1, 1, 0, 0, 0, 0]).rvs(3, seed=seed).tolist(),
    "DependentProgram.solve": local_search,
    "DependentProgram.indicators": lambda seed, _: dependent().indicators(draws=5, seed=seed, solver="highs").evpi + 1,
    "DependentProgram.profit": lambda seed, _: (
        dependent(process().starting_at({"Lyon": "on"}), None).profit([1], draws=1000, seed=seed).std()
    ),
    "Process.profit": lambda seed, _: process().profit("on", draws=1000, seed=seed).std(),
    "Process.simulate": lambda seed, _: process().simulate("on", 2, seed=seed).to_json(),
    "fit_maxima": lambda seed, _: ms.fit_maxima(np.random.default_rng(1).gumbel(size=60), seed=seed).goodness.pvalue,
    "crosscheck": lambda seed, _: ms.crosscheck(fit(), draws=10_000, seed=seed).table["ours"].tolist(),
    "ChoiceModel.forecast": lambda seed, _: (
        choices()[0].forecast(None, choices()[1].assign(cost=0), draws=4, alpha=0.5, seed=seed).before.to_json()
    ),
    "ChoiceModel.cross_validate": lambda seed, _: choices()[0].cross_validate(folds=6, seed=seed).folds.to_json(),
    "Fit.bootstrap": lambda seed, _: fit().bootstrap(19, seed=seed).params.to_json(),
    "Fit.conf_int": lambda seed, _: fit().conf_int(0.1, method="bootstrap", replicates=19, seed=seed).to_json(),
    "Fit.lr_test": lambda seed, _: fit().lr_test({"beta": 0.5}, replicates=19, seed=seed).pvalue,
    "fit_mixed": lambda seed, _: tastes(ms.fit_mixed, seed, random={"time": "normal"}),
    "fit_latent_classes": lambda seed, _: tastes(ms.fit_latent_classes, seed, starts=1),
    "write_report": report,
}
NAMES = [pytest.param(name, marks=[pytest.mark.r] if name == "crosscheck" else []) for name in CALLS]


def test_every_public_call_with_a_seed_is_tried_here():
    exported = [getattr(package, name) for package in (ms, ms.paper) for name in package.__all__]
    functions = list(filter(inspect.isfunction, exported))
    for cls in filter(inspect.isclass, exported):
        # A result only records its seed, and its constructor is not public.
        constructor = [] if "Get one from" in " ".join((cls.__doc__ or "").split()) else ["__init__"]
        members = inspect.getmembers(cls, inspect.isroutine)
        functions += [member for name, member in members if name in constructor or not name.startswith("_")]
    ours = [function for function in functions if getattr(function, "__module__", "").startswith("mevstat")]
    assert {f.__qualname__ for f in ours if "seed" in inspect.signature(f).parameters} == set(CALLS)


@pytest.mark.thorough(usual=8)
@pytest.mark.parametrize("name", NAMES)
def test_a_generator_stands_for_its_next_number_and_none_for_a_fresh_one(name, tmp_path, monkeypatch):
    generator, twin = np.random.default_rng(3), np.random.default_rng(3)
    number = as_seed(twin)
    from_generator = CALLS[name](generator, tmp_path)
    assert from_generator and generator.bit_generator.state == twin.bit_generator.state
    assert CALLS[name](np.int64(number), tmp_path) == from_generator

    asked = []
    monkeypatch.setattr("mevstat._core.seeds.secrets.randbits", lambda bits: asked.append(bits) or number)
    assert CALLS[name](None, tmp_path) == from_generator
    assert len(asked) == 1


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("seed", [-1, 0.5, "7", True, np.random.SeedSequence(1)], ids=lambda seed: type(seed).__name__)
def test_any_other_seed_is_refused_in_the_same_words(name, seed, tmp_path):
    with pytest.raises(ms.InputError, match="(?s)The seed is .*, None, or a numpy.random.Generator"):
        CALLS[name](seed, tmp_path)


def test_fresh_seeds_differ():
    generator = np.random.default_rng(0)
    assert len({as_seed(generator) for _ in range(3)}) == 3
    assert len({as_seed(None) for _ in range(3)}) > 1


def test_a_seed_that_a_file_records_fits_in_64_bits():
    assert as_stored_seed(2**63 - 1) == 2**63 - 1
    for store in (as_stored_seed, lambda seed: ms.paper.Study(seed=seed), lambda seed: CALLS["sample"](seed, None)):
        with pytest.raises(ms.InputError, match=r"below 2\*\*63"):
            store(2**63)


def test_a_study_keeps_the_number_that_repeats_it():
    small = {"kinds": ["L"], "nu": [50], "repetitions": 1, "scenarios": [2], "out_of_sample": 20, "sampler": "numpy"}
    first = ms.paper.gaps(ms.paper.Study.quick(seed=np.random.default_rng(1), **small), workers=1)
    assert first.identical(ms.paper.gaps(ms.paper.Study.quick(seed=first.attrs["seed"], **small), workers=1))
