"""The forms that choices come in, what is refused, and what is warned of."""

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat import Nest

FORMULA = "chosen ~ cost + time | income"
MODES = ["bus", "car", "train"]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    table = pd.MultiIndex.from_product([range(1, 301), MODES], names=["case", "alt"]).to_frame(index=False)
    table["cost"], table["time"] = rng.uniform(1, 4, (2, 900))
    table["income"] = rng.uniform(1, 3, 300).repeat(3)
    table["region"] = rng.choice(["north", "east", "south"], 300).repeat(3)
    table["open"] = (table["alt"] != "train") | (table["case"] % 4 > 0)
    utility = (rng.gumbel(size=900) - table["cost"] - table["time"] / 2).where(table["open"])
    return table.assign(chosen=(utility == utility.groupby(table["case"]).transform("max")).astype(int))


@pytest.fixture(scope="module")
def fit(data):
    return ms.fit_choices(data, FORMULA, available="open")


def labelled(data):
    return data["alt"].where(data["chosen"] == 1).groupby(data["case"]).transform("first")


def wide(data, pattern="{}_{}"):
    table = data.pivot(index="case", columns="alt", values=["cost", "time", "open"]).astype(float)
    table.columns = [pattern.format(*column) for column in table.columns]
    return table.join(data.assign(chosen=labelled(data)).groupby("case")[["income", "chosen"]].first())


FORMS = {
    "missing rows": lambda d: (d[d["open"]], {"available": None}),
    "shuffled": lambda d: (d.sample(frac=1, random_state=0), {}),
    "gaps where unavailable": lambda d: (d.assign(cost=d["cost"].where(d["open"])), {}),
    "true and false": lambda d: (d.assign(chosen=d["chosen"] == 1), {}),
    "yes and no": lambda d: (d.assign(chosen=d["chosen"].map({1: "Yes", 0: " no"}), open=d["open"].map(str)), {}),
    "label": lambda d: (d.assign(chosen=labelled(d)), {}),
    "index": lambda d: (d.set_index(["case", "alt"]), {}),
    "nullable": lambda d: (d.convert_dtypes(), {}),
    "objects": lambda d: (d.astype(object), {}),
    "categorical": lambda d: (d.assign(alt=pd.Categorical(d["alt"], [*MODES, "ship"]), case=d["case"].map(hex)), {}),
    "wide": lambda d: (wide(d), {"wide": True}),
    "wide as in R": lambda d: (wide(d, "{}.{}").reset_index(), {"wide": True, "case": "case"}),
    "wide with codes": lambda d: (
        wide(d, "{1}_{0}").replace({"chosen": {"bus": 3, "car": 1, "train": 2}}),
        {"wide": True, "alternatives": {1: "car", 2: "train", 3: "bus"}},
    ),
    "wide with flags": lambda d: (pd.get_dummies(wide(d), columns=["chosen"]), {"wide": True}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_fit(data, fit, form):
    table, options = FORMS[form](data)
    other = ms.fit_choices(table, FORMULA, **{"available": "open"} | options)
    pd.testing.assert_series_equal(other.params, fit.params, rtol=1e-9)
    assert other.probabilities(table).sum().to_dict() == pytest.approx(fit.probabilities().sum().to_dict())


def test_alternatives_labelled_0_and_1_are_not_taken_for_flags(data):
    pairs = data[data["alt"] != "train"].groupby("case").filter(lambda case: case["chosen"].any())
    numbered = pairs.assign(alt=(pairs["alt"] == "car") * 1)
    expected = ms.fit_choices(pairs, FORMULA).params.to_numpy()
    for table in (numbered, numbered.assign(chosen=labelled(numbered))):
        np.testing.assert_allclose(ms.fit_choices(table, FORMULA).params, expected)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(-cost^(1+1) / 2 + 1e-3)", lambda d: -(d.cost**2) / 2 + 1e-3),
        ("np.log(cost + 1)", lambda d: np.log1p(d.cost)),
        ("I(cost > 2 & !time > 3 | income < 1.2)", lambda d: (d.cost > 2) & (d.time <= 3) | (d.income < 1.2)),
        ("I(income * (alt == 'car'))", lambda d: d.income * (d.alt == "car")),
        ("I(cost * (region %in% c('north', \"a|b)\")))", lambda d: d.cost * (d.region != "south")),
        (
            "ifelse(alt != 'bus', pmin(cost, 2), sqrt(time))",
            lambda d: d.cost.clip(upper=2).where(d.alt != "bus", d.time**0.5),
        ),
        ("scale(cost)", lambda d: (d.cost - d.cost.mean()) / d.cost.std()),
        ("cost:time", lambda d: d.cost * d.time),
        ("{cost / income}", lambda d: d.cost / d.income),
        ("log(`a (€)` * in.car * class)", lambda d: 3 * np.log(d.cost)),
    ],
)
def test_transformations(data, term, expected):
    table = data.assign(**dict.fromkeys(["a (€)", "in.car", "class"], data["cost"])).replace("east", "a|b)")
    fit = ms.fit_choices(table, f"chosen ~ {term} | 0")
    assert list(fit.params.index) == [term]
    # A part of the table is coded with the whole table's means.
    np.testing.assert_allclose(fit.utilities(table[:30]).stack(), (fit.params[term] * expected(data))[:30])


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("cost - 1", "cost"),
        ("1", "asc[car] asc[train]"),
        ("0 | income", "asc[car] asc[train] income[car] income[train]"),
        ("cost | 0 | time", "cost time[bus] time[car] time[train]"),
        ("cost:region | 0", "cost:region[east] cost:region[north] cost:region[south]"),
        ("cost + cost:region | 0", "cost cost:region[T.north] cost:region[T.south]"),
        ("cost * time | 0", "cost time cost:time"),
        ("C(alt,reference='car') | 0", "C(alt,reference='car')[T.bus] C(alt,reference='car')[T.train]"),
        ("0 | 0 + C(income>2)", " ".join(f"C(income>2)[{k}][{a}]" for k in (0, 1) for a in MODES[1:])),
    ],
)
def test_parameters_of_a_formula(data, terms, names):
    assert list(ms.fit_choices(data, f"chosen ~ {terms}").params.index) == names.split()


def test_categories_equal_their_dummies(data):
    fit = ms.fit_choices(data, "chosen ~ cost | region")
    dummies = ms.fit_choices(pd.get_dummies(data, columns=["region"]), "chosen ~ cost | region_north + region_south")
    np.testing.assert_allclose(fit.params, dummies.params)
    south = data[data["region"] == "south"]
    pd.testing.assert_frame_equal(fit.utilities(south), fit.utilities().loc[south["case"].unique()])
    with pytest.raises(ms.InputError, match="'west' for alternative 'bus' of case 1, a level that the fit never saw"):
        fit.utilities(data.assign(region="west"))


def edit(column, value, rows=4):
    return lambda d: d.assign(**{column: d[column].astype(object).mask(d.index.isin(np.atleast_1d(rows)), value)})


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (edit("chosen", 0, [3, 4, 5]), {}, "Row 3: case 2 has no chosen alternative"),
        (edit("chosen", 1, [3, 4, 5]), {}, "case 2 has several chosen .* 'bus', 'car', 'train'"),
        (edit("chosen", 2), {}, "Row 4: column 'chosen' has 2"),
        (edit("chosen", None), {}, "Row 4: column 'chosen' has no value"),
        (lambda d: edit("chosen", "ship", [3, 4, 5])(d.assign(chosen=labelled(d))), {}, "'ship' for case 2"),
        (lambda d: d.assign(open=(d["case"] != 7) | (d["chosen"] == 0)), {}, "of case 7 is chosen, but unavailable"),
        (edit("open", False, [3, 4, 5]), {}, "case 2 has no available alternative"),
        (edit("alt", "bus"), {}, "Row 4: alternative 'bus' of case 2 is repeated from row 3"),
        (edit("case", None), {}, "Row 4: column 'case' has no value"),
        (edit("cost", np.nan), {}, "column 'cost' has no value for alternative 'car' of case 2"),
        (edit("cost", np.inf), {}, "column 'cost' is inf"),
        (edit("cost", "n/a"), {}, "Row 4: column 'cost' has 'n/a'"),
        (edit("income", 9), {}, "income differs between the rows of case 2"),
        (lambda d: d.assign(time=1 - 3 * d["cost"]), {}, "'cost', 'time' are collinear"),
        (lambda d: d.assign(time=d["alt"] == "car"), {}, r"'asc\[car\]', 'time' are collinear"),
        (lambda d: d.assign(time=d["income"]), {}, "'time' never varies within a case"),
        (lambda d: d.rename(columns={"cost": "costs"}), {}, "no column 'cost'.* Did you mean 'costs'"),
        (lambda d: d.rename(columns={"time": "beta"}), {"formula": "chosen ~ beta"}, "Two parameters are named"),
        (lambda d: d[:0], {}, "no rows"),
        (lambda d: d[d["chosen"] == 1], {}, "No case has two available"),
        (lambda d: d.to_numpy(), {}, "Give a pandas DataFrame"),
        (lambda d: d.assign(w=-1), {"weights": "w"}, "case 1 has the weight -1"),
        (None, {"weights": "cost"}, "weight in column 'cost' differs"),
        (None, {"weights": np.ones(900)}, "name of a column"),
        (None, {"reference": "ship"}, "reference 'ship'"),
        (None, {"nests": [Nest("n", ["bus", "ship"])]}, "member 'ship'"),
        (None, {"nests": [Nest("n", ["bus", "car"], 0.5)]}, r"beta\[n\] is fixed at 0.5, below"),
        (None, {"nests": [Nest("n", ["bus", "car"])], "shared": {"s": ["m"]}}, "Nest 'm' cannot share"),
        (None, {"fixed": {"price": 1}}, "fixed= has 'price'"),
        (None, {"unit": "price"}, "The unit is 'price'"),
        (None, {"cov_type": "HC3"}, "Choose one of"),
        (None, {"cov_type": "cluster"}, "need the clusters"),
        (None, {"groups": "region"}, "Set cov_type='cluster'"),
        (None, {"formula": "chosen ~ log(cost - 2)"}, r"log\(cost - 2\) is nan for alternative"),
        (None, {"formula": "chosen ~ I(log(cost - 2) > 0)"}, "is nan for alternative"),
        (None, {"formula": "chosen ~ cost^2"}, r"write I\(x\^2\)"),
        (None, {"formula": "chosen ~ cost - 1 | income"}, "wrong part"),
        (None, {"formula": "chosen ~ 0"}, "no terms"),
        (None, {"formula": "chosen ~ chosen"}, "by itself"),
        (None, {"formula": "chosen ~ I(cost * (region == 'nord'))"}, "region is never 'nord'"),
        (wide, {}, "table is wide"),
        (lambda d: wide(d).drop(columns="cost_car"), {"wide": True}, "no column 'cost_car'"),
        (lambda d: wide(d).assign(time_bus=np.nan), {"wide": True}, "Row 1: column 'time_bus' has no value"),
        (lambda d: wide(d).query("chosen != 'car'"), {"wide": True}, "'car', which nobody chose"),
    ],
)
def test_refusals(data, change, options, message):
    with pytest.raises(ms.InputError, match=message):
        ms.fit_choices(change(data) if change else data, **{"formula": FORMULA, "available": "open"} | options)


@pytest.mark.parametrize(
    "terms",
    ["", "cost +", "cost time", "cost | | time", "a | b | c | d", "log(cost", "cost)", ".", "2 * cost", "log()"],
)
def test_unreadable_formulas(data, terms):
    with pytest.raises(ms.InputError):
        ms.fit_choices(data, f"chosen ~ {terms}")


def warned(*arguments, **options):
    with pytest.warns(ms.MevstatWarning) as caught:
        fit = ms.fit_choices(*arguments, **options)
    assert tuple(str(one.message) for one in caught) == fit.warnings and caught[0].filename == __file__
    return fit, " ".join(fit.warnings)


@pytest.mark.parametrize("options", [{}, {"nests": [Nest("n", ["bus", "car"], 1.2)]}, {"unit": "cost"}])
def test_separation_names_its_parameter_and_spares_the_others(data, options):
    fit, text = warned(data.assign(sign=data["chosen"] * (data["case"] < 9)), "chosen ~ cost + sign", **options)
    assert text.startswith("Separation") and "estimate of 'sign'." in text and len(fit.warnings) == 1
    rest = ms.fit_choices(data[data["case"] >= 9], "chosen ~ cost", **options)
    np.testing.assert_allclose(fit.bse.drop("sign"), rest.bse, rtol=1e-3)
    assert np.isnan(fit.bse["sign"]) and not fit.converged


def test_separation_by_a_combination_of_terms(data):
    fit, text = warned(data.assign(time=data["cost"] + data["chosen"]), "chosen ~ cost + time | 0")
    assert "Separation" in text and "'cost', 'time'" in text and fit.bse.isna().all()


def test_an_outlier_is_not_separation(data):
    outlier = data.assign(cost=data["cost"].mask(data.index == data["chosen"].idxmin(), 1e5))
    assert ms.fit_choices(outlier, FORMULA).converged


@pytest.mark.parametrize(("reference", "named"), [("bus", "'asc[train]'"), ("train", "'asc[bus]', 'asc[car]'")])
def test_an_alternative_that_is_never_chosen(data, reference, named):
    fit, text = warned(data[labelled(data) != "train"], "chosen ~ cost", reference=reference)
    assert f"'train' is never chosen, so there is no finite estimate of {named}." in text
    assert len(fit.warnings) == 1 and fit.bse["cost"] > 0


def test_a_nest_of_everything_is_not_identified(data):
    fit, text = warned(data, "chosen ~ cost", nests=[Nest("all", MODES)])
    assert "singular" in text and "'beta[all]'" in text and np.isnan(fit.bse["beta[all]"])


def test_certain_choices_within_a_nest_reach_the_upper_bound(data):
    road = data["alt"] != "train"
    cheaper = data["cost"] == data["cost"].where(road).groupby(data["case"]).transform("min")
    certain = data.assign(chosen=np.where(labelled(data) == "train", ~road, cheaper))
    _, text = warned(certain, "chosen ~ cost | 0", nests=[Nest("road", ["bus", "car"])])
    assert "on its bound: beta[road] = 1000" in text


@pytest.mark.parametrize("nests", [[], [Nest("n", ["bus", "car"])]])
def test_no_convergence(data, nests):
    fit, text = warned(data, FORMULA, nests=nests, max_iterations=1)
    assert "No convergence after 1 " in text and not fit.converged and "NO" in str(fit.summary())


def test_a_unit_that_choices_ignore(data):
    _, text = warned(data.assign(noise=np.cos(np.arange(900))), "chosen ~ cost + noise", unit="noise")
    assert "barely respond to 'noise'" in text


def test_a_nest_of_one_has_no_parameter_and_all_may_be_fixed(data, fit):
    alone = ms.fit_choices(data, FORMULA, available="open", nests=[Nest("own", ["car"])])
    pd.testing.assert_series_equal(alone.params, fit.params, atol=1e-4)
    held = ms.fit_choices(data, FORMULA, available="open", fixed=fit.params)
    assert held.params.empty and held.llf == pytest.approx(fit.llf) and "Fixed: asc[car]" in str(held.summary())


def test_an_in_that_r_would_read_otherwise_does_not_pass_in_silence(data):
    table = data.assign(g=data["case"] % 3)
    for keywords in ({"formula": "chosen ~ I(cost * g %in% c(0, 1))"}, {"formula": FORMULA, "subset": "1 + g %in% 2"}):
        with pytest.raises(ms.InputError, match="can be read in two ways"):
            ms.fit_choices(table, **keywords)
    assert ms.fit_choices(table, "chosen ~ cost | 0", subset="(1 + g) %in% c(2, 3)").nobs == 200
    with pytest.warns(ms.MevstatWarning, match="stands for b . a:b here"):
        assert list(ms.fit_choices(table, "chosen ~ cost %in% time | 0").params.index) == ["time", "time:cost"]
