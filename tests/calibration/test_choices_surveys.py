"""Surveys as people have them. Each layout must give the fit of the same choices in a tidy table."""

import json
import re
import shlex
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

import mevstat as ms
from mevstat import Nest

MODES = ["bus", "car", "walk"]
FORMULA = "chosen ~ time + cost"
CASES = 120


@pytest.fixture(scope="module")
def tidy():
    """Walking costs nothing."""
    rng = np.random.default_rng(0)
    table = pd.MultiIndex.from_product([range(CASES), MODES], names=["case", "alt"]).to_frame(index=False)
    table["time"], table["cost"] = rng.uniform(1, 4, (2, 3 * CASES)).round(3)
    table["cost"] *= table["alt"] != "walk"
    utility = rng.gumbel(size=3 * CASES) - table["time"] - table["cost"] / 2
    table["rank"] = utility.groupby(table["case"]).rank(ascending=False)
    return table.assign(chosen=(table["rank"] == 1) * 1)


@pytest.fixture(scope="module")
def fit(tidy):
    return ms.fit_choices(tidy, FORMULA)


def wide(tidy, name=lambda stem, mode: f"{stem}_{mode}", choice=str, stems=("time", "cost")):
    table = tidy.pivot(index="case", columns="alt", values=list(stems))
    table.columns = [name(*column) for column in table.columns]
    return table.assign(chosen=tidy[tidy["chosen"] == 1].set_index("case")["alt"].map(choice)).reset_index(drop=True)


def number(mode):
    return MODES.index(mode) + 1


def numbered(pattern):
    return lambda stem, mode: pattern.format(stem, number(mode))


def gaps(tidy):
    return tidy.assign(cost=tidy["cost"].mask(tidy["alt"] == "walk"))


def with_junk(tidy):
    junk = tidy[:6].assign(case=-1, time="n/a", cost="?", chosen=7, alt=None, wave=2)
    return pd.concat([junk, tidy.assign(wave=1)], ignore_index=True).astype({"time": str})


CODES = {"wide": True, "alternatives": {1: "bus", 2: "car", 3: "walk"}}
IRREGULAR = {"time_bus": "Ride", "cost_bus": "Fare"}
LAYOUTS = {
    "time1": lambda d: (wide(d, numbered("{}{}"), number), {"wide": True}),
    "TimeBus": lambda d: (wide(d, lambda s, m: s.title() + m.title()), {"wide": True}),
    "BUS_TIME": lambda d: (wide(d, lambda s, m: f"{m}_{s}".upper()), {"wide": True}),
    "alt1.time": lambda d: (wide(d, numbered("alt{1}.{0}"), number), {"wide": True}),
    "choice1": lambda d: (wide(d, numbered("{}{}"), lambda m: f"choice{number(m)}"), {"wide": True}),
    "numbered columns, codes": lambda d: (wide(d, numbered("{}_{}"), number), CODES),
    "numbered columns, labels": lambda d: (wide(d, numbered("{}{}")), CODES),
    "numbered flags": lambda d: (
        wide(d, numbered("{}{}"), stems=("time", "cost", "chosen")).drop(columns="chosen"),
        {"wide": True},
    ),
    "varying": lambda d: (
        wide(d).rename(columns=IRREGULAR).drop(columns="cost_walk").assign(cost=9),
        {"varying": {"time": {"bus": "Ride"}, "cost": {"bus": "Fare", "walk": 0}}},
    ),
    "choices in alt": lambda d: (
        wide(d).rename(columns={"chosen": "alt"}),
        {"wide": True, "formula": "alt ~ time + I(cost * (alt != 'walk'))"},
    ),
    "codes as text": lambda d: (
        wide(d, numbered("{}{}"), lambda mode: str(number(mode))).drop(columns="cost3"),
        {"wide": True, "formula": "chosen ~ time + I(cost * (alt != 3))"},
    ),
    "lacking and masked": lambda d: (
        wide(d).drop(columns="cost_walk"),
        {"wide": True, "formula": "chosen ~ time + ifelse(alt == 'walk', 0, cost)"},
    ),
    "gaps times 0": lambda d: (gaps(d), {"formula": "chosen ~ time + I((alt != 'walk') * cost / 1)"}),
    "gaps in an interaction": lambda d: (gaps(d), {"formula": "chosen ~ time + cost:I(alt != 'walk')"}),
    "gaps and is.na": lambda d: (gaps(d), {"formula": "chosen ~ time + ifelse(is.na(cost), 0, cost)"}),
    "person and task": lambda d: (
        d.assign(person=d["case"] // 4, task=d["case"] % 4).drop(columns="case"),
        {"case": ["person", "task"]},
    ),
    "wide by person and task": lambda d: (
        wide(d).assign(person=np.arange(CASES) // 4, task=np.arange(CASES) % 4),
        {"wide": True, "case": ("person", "task")},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_tidy_fit_and_keeps_it_in_a_file(tidy, fit, layout, tmp_path):
    table, options = LAYOUTS[layout](tidy)
    other = ms.fit_choices(table, **{"formula": FORMULA} | options)
    assert_allclose(other.params, fit.params, rtol=1e-8)
    ms.save_model(other, tmp_path / "model.json")
    assert_allclose(ms.load_model(tmp_path / "model.json").probabilities(table), fit.probabilities(), rtol=1e-8)


def test_a_model_whose_choices_were_in_alt_still_predicts_for_a_long_table(tidy, fit):
    table, options = LAYOUTS["choices in alt"](tidy)
    assert_allclose(ms.fit_choices(table, **options).probabilities(tidy), fit.probabilities(), rtol=1e-8)


def test_rows_left_out_may_hold_anything(tidy, fit, cli, tmp_path):
    table, path = with_junk(tidy), tmp_path / "model.json"
    table.to_csv(tmp_path / "t.csv", index=False)
    subset = "wave %in% 1:2 & wave != 2 & time > 0"
    assert_allclose(ms.fit_choices(table, FORMULA, subset=subset).params, fit.params)
    done = cli("fit", "choices", tmp_path / "t.csv", "--formula", FORMULA, "--subset", subset, "--out", path)
    assert (done.code, done.err) == (0, "")
    assert "6 of 366" in done.out and ms.load_model(path).summary().facts["Rows left out"] == "6 of 366"
    assert_allclose(ms.load_model(path).params, fit.params)
    assert json.loads(path.read_text())["utility"]["subset"] == {"text": subset, "rows": 366, "left_out": 6}


def test_a_subset_keeps_the_row_numbers_of_the_file(tidy, cli, tmp_path):
    table = with_junk(tidy)
    table.loc[10, "cost"] = None
    table.to_csv(tmp_path / "t.csv", index=False)
    assert (
        "t.csv, row 12:" in cli("fit", "choices", tmp_path / "t.csv", "--formula", FORMULA, "--subset", "wave == 1").err
    )


def test_a_subset_that_is_undefined_leaves_rows_out_with_a_warning(tidy, fit):
    with pytest.warns(ms.MevstatWarning, match="neither true nor false for 6 of .* row 0, where time is 'n/a'"):
        other = ms.fit_choices(with_junk(tidy), FORMULA, subset="time > 0")
    assert_allclose(other.params, fit.params)
    assert ms.fit_choices(with_junk(tidy), FORMULA, subset="!is.na(time)").llf == pytest.approx(fit.llf)


def test_a_subset_of_alternatives_takes_away_the_cases_that_chose_another(tidy):
    walkers = tidy["case"].isin(tidy.query("alt == 'walk' and chosen == 1")["case"])
    with pytest.warns(ms.MevstatWarning, match=f"chosen alternative in {walkers.sum() // 3} of the cases"):
        other = ms.fit_choices(tidy, FORMULA, subset="alt != 'walk'")
    assert other.llf == pytest.approx(ms.fit_choices(tidy[~walkers & (tidy["alt"] != "walk")], FORMULA).llf)


def test_unlabelled_alternatives(tidy, tmp_path):
    table = tidy.drop(columns="alt").sample(frac=1, random_state=0)
    fit, labelled = ms.fit_choices(table, FORMULA + " | 0"), ms.fit_choices(tidy, FORMULA + " | 0")
    assert_allclose(fit.params, labelled.params)
    ms.save_model(fit, tmp_path / "model.json")
    assert_allclose(ms.load_model(tmp_path / "model.json").predict(tidy.drop(columns="alt")), labelled.predict())


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC0"}, {"nests": [Nest("n", ["bus", "car"], 1.5)]}])
def test_counts_equal_their_repeated_cases(tidy, options):
    table = tidy[:90].assign(n=np.random.default_rng(1).poisson(3 * np.exp(1 - tidy["time"][:90] / 2)))
    picks = table.loc[table.index.repeat(table["n"]), ["case", "alt"]].assign(person=range(table["n"].sum()))
    repeated = picks.rename(columns={"alt": "n"}).merge(table.drop(columns="n"), on="case")
    fit = ms.fit_choices(table, "n ~ time + cost", counts=True, **options)
    expected = ms.fit_choices(repeated, "n ~ time + cost", case="person", **options)
    assert_allclose([fit.llf, fit.llnull, fit.bic], [expected.llf, expected.llnull, expected.bic])
    assert_allclose(fit.bse, expected.bse, rtol=1e-4)


def ranking_terms(utilities, ranks, depth):
    """The log-probability of the best `depth` of each ranking, by its definition."""
    ordered = np.take_along_axis(utilities, ranks.argsort(axis=1), axis=1)
    return sum(ordered[:, k] - logsumexp(ordered[:, k:], axis=1) for k in range(depth))


@pytest.mark.parametrize(("depth", "rest"), [(5, np.nan), (2, np.nan), (2, 0), (2, 3), (2, 99), (1, np.nan)])
def test_ranks_by_their_definition(depth, rest):
    rng = np.random.default_rng(2)
    x = rng.normal(size=(60, 5))
    ranks = (-x - rng.gumbel(size=x.shape)).argsort(axis=1).argsort(axis=1) + 1
    table = pd.DataFrame({"case": np.arange(60).repeat(5), "alt": list("abcde") * 60, "x": x.ravel()})
    table["rank"] = np.where(ranks <= depth, ranks, rest).ravel()
    fit = ms.fit_choices(table.sample(frac=1, random_state=0), "rank ~ x | 0", ranked=True, cov_type="HC0")
    below, at, above = (ranking_terms(x * (fit.params["x"] + h), ranks, depth) for h in (-1e-4, 0, 1e-4))
    scores, curvature = (above - below) / 2e-4, (above - 2 * at + below).sum() / 1e-8
    assert (fit.nobs, fit.llf, scores.sum()) == (60, pytest.approx(at.sum()), pytest.approx(0, abs=1e-3))
    assert fit.bse["x"] == pytest.approx(np.sqrt((scores**2).sum()) / -curvature, rel=1e-4)


def test_ranks_in_a_wide_table_and_by_person(tidy):
    table = wide(tidy, stems=("time", "cost", "rank")).assign(person=np.arange(CASES) // 4)
    options = {"formula": "rank ~ time + cost", "ranked": True, "cov_type": "cluster", "groups": "person"}
    fit = ms.fit_choices(tidy.assign(person=tidy["case"] // 4), **options)
    assert_allclose(ms.fit_choices(table, wide=True, **options).bse, fit.bse)


def test_sampled_destinations_take_memory_in_proportion_to_the_rows():
    rng = np.random.default_rng(3)
    table = pd.DataFrame({"case": np.arange(2000).repeat(4), "slot": [0, 1, 2, 3] * 2000, "x": rng.normal(size=8000)})
    table["alt"] = (table["case"] * 2 + table["slot"] * 7).map("zone {}".format)
    table["y"] = (table["x"] + rng.gumbel(size=8000)).groupby(table["case"]).rank() == 4
    table = table[table["y"] | (rng.random(8000) < 0.8)]
    renumbered = ms.fit_choices(table, "y ~ x | 0", alternative="slot")
    tracemalloc.start()
    fit = ms.fit_choices(table, "y ~ x | 0")
    str(fit.summary())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * table["alt"].nunique()  # under a byte for each case and label
    assert_allclose([fit.llf, fit.llnull, *fit.bse], [renumbered.llf, renumbered.llnull, *renumbered.bse])
    some = table[table["case"] < 5]
    expected = renumbered.predict(some).stack()[list(zip(some["case"], some["slot"], strict=True))]
    assert_allclose(fit.predict(some).stack()[list(zip(some["case"], some["alt"], strict=True))], expected)


def test_drawn_rankings_and_counts_come_from_the_fit(tidy):
    """At the parameters that drew them, the score of new outcomes has the mean 0 and the variance −Hessian."""
    table = tidy.assign(rank=tidy["rank"].mask((tidy["rank"] > 1) & (tidy["case"] < 40)), w=tidy["case"] % 3)
    rng, draws = np.random.default_rng(5), 100
    for formula, options in [
        ("rank", {"ranked": True}),
        ("rank", {"ranked": True, "weights": "w"}),
        ("w", {"counts": True}),
    ]:
        fit = ms.fit_choices(table, f"{formula} ~ time | 0", **options)
        new = [fit.likelihood.observing(fit.likelihood.draw(fit.estimate, rng, True)) for _ in range(draws)]
        z = np.array([one.evaluate(fit.estimate, 1).gradient[0] for one in new]) * fit.bse["time"]
        assert abs(z.mean()) < 4 / draws**0.5 and abs(z.var() - 1) < 4 * (2 / draws) ** 0.5


def test_outcomes_drawn_on_packed_grids_suit_a_model_on_whole_ones(tidy):
    table = tidy.assign(alt=tidy["alt"] + (tidy["case"] % 3).astype(str))
    packed = ms.fit_choices(table, "chosen ~ time | 0")
    whole = ms.fit_choices(table, "chosen ~ time | 0", nests=[Nest("own", ["bus0"])])
    assert (len(packed.likelihood.data.open), len(whole.likelihood.data.open)) == (3, 9)
    for fit in (packed, whole):
        drawn = fit.likelihood.draw(fit.estimate, np.random.default_rng(6), True)
        assert_allclose(*(one.likelihood.observing(drawn).loglikeobs(fit.estimate) for one in (packed, whole)))


def ranked(*first):
    return lambda d: d.assign(chosen=[*first, *d["rank"][3:]])


RANKED, WIDE = {"ranked": True}, {"wide": True}


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (gaps, {}, r"Row 2: column 'cost' has no value .* ifelse\(is.na\(cost\), 0, cost\)"),
        (gaps, {"formula": "chosen ~ I(cost * (alt != 'bus'))"}, "'cost' has no value for alternative 'walk'"),
        (gaps, {"formula": "chosen ~ I(cost > 2)"}, "'cost' has no value for alternative 'walk'"),
        (lambda d: d.assign(k=[None, *"ab" * 179, "a"]), {"formula": "chosen ~ I(k != 'a')"}, "'k' has no value"),
        (lambda d: d.assign(k=[None, *"ab" * 179, "a"]), {"formula": "chosen ~ k"}, "'k' has no value"),
        (lambda d: wide(d).drop(columns="cost_walk"), WIDE, "make it 0 there, give varying={'cost': {'walk': 0}}"),
        (lambda d: wide(d).assign(av_car=1), WIDE | {"available": "av"}, "give varying={'av': {'bus': 1}}"),
        (lambda d: wide(d).drop(columns="cost_walk").assign(cost=1), WIDE, "hides .* 'cost_bus', 'cost_car'"),
        (lambda d: wide(d, numbered("{}{}"), number).query("chosen < 3"), WIDE, "'3', which nobody chose"),
        (lambda d: wide(d, lambda s, m: s + m.title()).query("chosen != 'car'"), WIDE, "'car', which nobody chose"),
        (lambda d: wide(d, numbered("{}{}")), WIDE, "no column 'time'.* varying="),
        (lambda d: wide(d).replace({"chosen": {"bus": "-1"}}).filter(regex="chosen|car|walk"), WIDE, "If '-1' is no"),
        (lambda d: wide(d).assign(chosen=None), WIDE, "'chosen' is empty"),
        (wide, {"varying": {"cost": {"Walk": 0}}}, "'Walk', which is not among the alternatives"),
        (wide, {"varying": {"cost": {"bus": "fare"}}}, "no column 'fare' for cost"),
        (wide, {"varying": {"cost": {"bus": None}}}, "name of a column, or a number"),
        (wide, {"varying": ["cost"]}, "varying= cannot be read"),
        (lambda d: wide(d).rename(columns={"chosen": "alt"}), {"formula": "alt ~ time"}, "if the table is wide"),
        (lambda d: d.drop(columns="alt"), {}, r"no labels.* \| 0"),
        (lambda d: d.assign(case=d["case"] // 2), {}, "several columns to name a case"),
        (None, {"case": []}, "list of distinct names"),
        (None, {"subset": "case < 0"}, "No row meets"),
        (None, {"subset": "alt == 'Bus'"}, "No row meets .* alt is never 'Bus'"),
        (None, {"subset": "case = 1"}, "write =="),
        (None, {"subset": "case"}, "not true or false"),
        (None, {"subset": "alt > 1"}, "holds no numbers"),
        (None, {"subset": "wave == 1"}, "no column 'wave', which subset= uses"),
        (None, {"subset": "case >"}, "cannot be read"),
        (None, {"subset": [True]}, "Give text"),
        (None, {"formula": "rank ~ time"}, "For ranks give ranked=True, and for counts counts=True"),
        (None, RANKED | {"nests": [Nest("n", ["bus", "car"])]}, "only under a logit"),
        (None, RANKED | {"counts": True}, "exclude each other"),
        (None, {"counts": "rank"}, "Give True or False"),
        (ranked(1, 1, 2), RANKED, "Row 0: .* shares the rank 1"),
        (ranked(1, 1, 1), RANKED, "shares the rank 1"),
        (ranked(1, None, 3), RANKED, "Row 2: .* a better rank is missing"),
        (ranked(None, None, None), RANKED, "case 0 has no rank"),
        (ranked(1, 2.5, 2.5), RANKED, "has the rank 2.5"),
        (lambda d: d.assign(chosen=d["rank"] - 1), RANKED, "could mean the best or no rank"),
        (wide, WIDE | RANKED, "ranks need a column for each alternative"),
        (
            lambda d: wide(d, stems=("time", "rank")).drop(columns="rank_car"),
            RANKED | WIDE | {"formula": "rank ~ time", "alternatives": MODES},
            "no column 'rank_car'",
        ),
        (ranked(1, -2, 3), {"counts": True}, "has the count -2"),
        (
            lambda d: d.assign(av=d.index > 0),
            {"formula": "rank ~ time", "counts": True, "available": "av"},
            "unavailable",
        ),
    ],
)
def test_refusals(tidy, change, options, message):
    with pytest.raises(ms.InputError, match=message):
        ms.fit_choices(change(tidy) if change else tidy, **{"formula": FORMULA} | options)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"formula": "chosen ~ I(cost * (alt %in% c('bus', 'Car')))"}, "alt is never 'Car'"),
        (lambda d: d.assign(alt=d["alt"].map(number)), {"formula": "chosen ~ ifelse(alt == 0, 0, cost)"}, "never 0"),
        (None, {"subset": "case != -1"}, "In the subset, case is never -1"),
        (None, {"subset": "alt != 'air'"}, "In the subset, alt is never 'air'"),
        (lambda d: d.replace("bus", "NA"), {}, "The reference is the alternative 'NA'"),
        (wide, {"varying": {"fare": {"walk": 0}}}, "'fare', which the formula does not use"),
        (
            lambda d: wide(d, numbered("{}{}"), number).assign(cost=np.arange(CASES)),
            WIDE | {"formula": "chosen ~ time + I(cost * (alt == 1))"},
            "hides the alternatives' own 'cost1', 'cost2', 'cost3'",
        ),
    ],
)
def test_doubts_are_warned_of_and_kept(tidy, change, options, message):
    with pytest.warns(ms.MevstatWarning, match=message):
        fit = ms.fit_choices(change(tidy) if change else tidy, **{"formula": FORMULA} | options)
    assert len(fit.warnings) == 1


def test_na_among_categories_is_named_and_is_not_the_reference(tidy, tmp_path):
    table = tidy.assign(wifi=np.random.default_rng(4).choice(["yes", "no", "NA"], len(tidy)))
    table.to_csv(tmp_path / "t.csv", index=False)
    with pytest.warns(ms.MevstatWarning, match="Column 'wifi' has 'NA', first in .*t.csv, row 2"):
        record = ms.workflows.fit_choices(tmp_path / "t.csv", "chosen ~ wifi | 0").record
    assert list(record["params"]) == ["wifi[T.NA]", "wifi[T.yes]"]
    assert not ms.fit_choices(table, "chosen ~ ifelse(is.na(wifi), 0, wifi == 'yes')").warnings
    assert not ms.fit_choices(table.replace("NA", "None"), "chosen ~ wifi").warnings


def test_new_data_without_the_availability_are_warned_of(tidy):
    table = tidy.assign(av=(tidy["rank"] < 3) | (tidy["case"] > 50))
    fit = ms.fit_choices(table, FORMULA, available="av")
    with pytest.warns(ms.MevstatWarning, match="no column 'av'.* counts as available. If column 'AV' holds it"):
        assert fit.probabilities(table.rename(columns={"av": "AV"})).min(axis=None) > 0


def test_the_flags_and_the_remedy_that_a_command_gives(tidy, fit, cli, tmp_path):
    table = wide(tidy).rename(columns=IRREGULAR).drop(columns="cost_walk")
    table.assign(person=table.index // 4, task=table.index % 4).to_csv(tmp_path / "t.csv", index=False)
    command = ["fit", "choices", tmp_path / "t.csv", "--formula", FORMULA, "--case", "person,task", "--json"]
    command += ["--varying", "time=bus:Ride"]
    assert "give --varying cost=walk:0" in " ".join(cli(*command, "--varying", "cost=bus:Fare").err.split())
    assert "cannot be read" in cli(*command, "--varying", "cost=bus").err
    params = json.loads(cli(*command, "--varying", "cost=bus:Fare,walk:0").out)["params"]
    assert params == pytest.approx(fit.params.to_dict())


def test_value_labels_give_the_alternatives_and_keep_their_codes(tidy, fit, tmp_path):
    table = wide(tidy, numbered("{}{}"), number).assign(wave=1)
    labels = {"chosen": {1: "bus", 2: "car", 3: "walk"}, "wave": {1: "first", 2: "second"}}
    pd.concat([table, table[:5].assign(wave=2)]).to_stata(tmp_path / "t.dta", write_index=False, value_labels=labels)
    for subset in ("wave == 1", "wave == 'first'"):
        other = ms.workflows.fit_choices(tmp_path / "t.dta", FORMULA, wide=True, subset=subset).result
        pd.testing.assert_series_equal(other.params, fit.params)


def test_each_recipe_of_the_guide_fits_without_a_warning(cli, tmp_path, monkeypatch):
    page = Path(__file__).parents[2] / "docs" / "guides" / "data" / "your-data.md"
    blocks = re.findall(r"```text\n(.*?)```", page.read_text(), re.DOTALL)
    monkeypatch.chdir(tmp_path)
    for table, command in zip(blocks[::2], blocks[1::2], strict=True):
        Path("trips.csv").write_text(table)
        done = cli(*shlex.split(command)[1:])
        assert (done.code, done.err) == (0, ""), command
    assert len(blocks) == 2 * page.read_text().count("\n## ")


SWISSMETRO = [
    *("swissmetro.dat", "--wide", "--alternatives", "1=TRAIN,2=SM,3=CAR", "--available", "AV"),
    *("--subset", "PURPOSE %in% c(1, 3) & CHOICE != 0", "--formula"),
]
COST = "I(CO * (GA == 0 | alt == 'CAR') / 100)"
OPTIMA = [
    *("optima.dat", "--alternatives", "0=PT,1=Car,2=SM", "--subset", "Choice != -1 & !(CarAvail == 3 & Choice == 1)"),
    *("--varying", "time=PT:TimePT,Car:TimeCar,SM:0", "--varying", "cost=PT:MarginalCostPT,Car:CostCarCHF,SM:0"),
    "--formula",
    "Choice ~ I(time / 200 * (OccupStat == 1)) + I(time / 200 * (OccupStat != 1)) + I(cost / 10)"
    " + I(distance_km / 5 * (alt == 'SM')):C(Gender)",
]
APOLLO = [
    *("apollo_modeChoiceData.RData", "--alternatives", "1=car,2=bus,3=air,4=rail", "--available", "av"),
    *("--subset", "SP == 1", "--varying", "access=car:0", "--varying", "service=car:0,bus:0", "--formula"),
    "choice ~ cost + access + I(service == 2) + I(service == 3) | 1 | time",
]
GAME = ["game.csv", "--case", "chid", "--alternative", "platform", "--ranked", "--formula", "ch ~ own | hours + age"]


@pytest.mark.parametrize(
    ("arguments", "published"),
    [
        ([*SWISSMETRO, f"CHOICE ~ I(TT / 100) + {COST}"], -5331.252),
        ([*SWISSMETRO, f"CHOICE ~ I(TT / 100) + {COST}", "--nest", "old=TRAIN,CAR"], -5236.900),
        ([*SWISSMETRO, f"CHOICE ~ I(TT / 100) + {COST}", "--scale", "GROUP"], -4976.691),
        ([*SWISSMETRO, f"CHOICE ~ boxcox(TT / 100) + {COST}"], -5292.095),
        ([*OPTIMA, "--nest", "green=PT,SM"], -1295.120),
        (APOLLO, -5598.901),
        ([*APOLLO, "--nest", "ground=bus,rail"], -5586.145),
        (GAME, -516.552),
    ],
)
def test_public_surveys_in_one_command(cli, shared_data, arguments, published):
    """The figures are those of Biogeme, Apollo and mlogit."""
    done = cli("fit", "choices", shared_data / "raw" / arguments[0], *arguments[1:], "--json")
    assert (done.code, done.err) == (0, "")
    assert json.loads(done.out)["estimation"]["llf"] == pytest.approx(published, abs=6e-4)
