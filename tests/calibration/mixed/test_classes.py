import numpy as np
import pandas as pd
import pytest
from scipy import special

import mevstat as ms
from tests.calibration.mixed.panels import (
    FORMULA,
    TABLE,
    assert_is_the_peak,
    conditional,
    log_chances,
    simulate,
    utilities,
)

TRUTH = np.array([[-2.0, -0.5], [0.5, -2.0], [1.5, 1.0]])


def tastes_of(params, count):
    return np.array([[params[f"{term}[class {c}]"] for term in ("time", "cost")] for c in range(1, count + 1)])


def shares_of(params, income):
    """(person, class)."""
    scores = [params[f"membership[class {c}]"] + params[f"membership[class {c}, income]"] * income for c in (2, 3)]
    return special.softmax(np.column_stack([0 * income, *scores]), axis=1)


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(1)
    income = rng.normal(size=150)
    kind = (np.column_stack([0 * income, income - 0.7, -1.3 - income]) + rng.gumbel(size=(150, 3))).argmax(axis=1)
    return simulate(rng, TRUTH[kind], 8).assign(income=lambda rows: income[rows["person"]])


@pytest.fixture(scope="module")
def fit(table):
    return ms.fit_latent_classes(table, FORMULA, classes=3, membership="income", starts=8, **TABLE)


def test_three_classes_with_membership_reach_the_peak_and_the_truth(table, fit):
    income = table["income"].to_numpy()[::24]

    def joint(params):
        return conditional(table, tastes_of(params, 3)) + np.log(shares_of(params, income))

    assert_is_the_peak(fit, lambda params: special.logsumexp(joint(params), axis=1).sum(), 0.01)
    assert (abs(tastes_of(fit.params, 3) - TRUTH) < 4 * tastes_of(fit.bse, 3)).all()
    assert fit.class_shares.is_monotonic_decreasing
    assert fit.class_shares.to_numpy() == pytest.approx(shares_of(fit.params, income).mean(axis=0))
    assert fit.posterior_classes().to_numpy() == pytest.approx(special.softmax(joint(fit.params), axis=1))


def test_a_loaded_model_predicts_and_decides(table, fit, tmp_path):
    ms.save_model(fit, tmp_path / "model.json")
    model, new = ms.load_model(tmp_path / "model.json"), table[table["task"] == 0][:15]
    shares, V = shares_of(fit.params, new["income"].to_numpy()[::3]), utilities(new, tastes_of(fit.params, 3))
    assert model.probabilities(new).to_numpy() == pytest.approx(np.einsum("nc,ncj->nj", shares, np.exp(log_chances(V))))
    best = (shares * special.logsumexp(V, axis=2)).sum(axis=1) + np.euler_gamma
    assert ms.facility_location(model.utilities(new), model.mev, max_open=1).solve().objective == pytest.approx(
        max(best)
    )
    assert model.class_shares.equals(fit.class_shares) and "3 latent classes" in str(model.summary())
    assert "membership[class 3, income]" in ms.model_table({"three": model}).as_text()
    change = model.shares(new.assign(income=new["income"] + 1e-6)) - model.shares(new)
    effects = model.marginal_effects("income", new, together=True)
    assert effects.to_numpy().ravel() == pytest.approx(change.to_numpy() / 1e-6, abs=1e-5)


def test_the_criterion_finds_the_number_of_classes(table, fit):
    compared = fit.compare_classes([1, 3, 4])
    assert compared["BIC"].idxmin() == 3
    assert compared.loc[1, "llf"] == pytest.approx(ms.fit_choices(table, FORMULA, case=TABLE["case"]).llf)


def test_nests_within_classes_in_a_unit():
    rng = np.random.default_rng(2)
    table = simulate(rng, np.repeat([[-1.5, -1.0], [1.0, -0.7]], [70, 40], axis=0), 8, nest=2)
    nests = [ms.Nest("public", ["bus", "rail"])]
    fit = ms.fit_latent_classes(table, FORMULA, nests=nests, unit="cost", starts=4, **TABLE)

    def exact(p):
        shares, each = special.softmax([0, p["membership[class 2]"]]), []
        for label in ("class 1", "class 2"):
            beta, time, degree = (p[f"{name}[{label}]"] for name in ("beta", "time", "beta[public]"))
            each.append(conditional(table, beta * np.array([[time, -1]]), nest=degree / beta))
        return special.logsumexp(np.hstack(each), b=shares, axis=1).sum()

    assert_is_the_peak(fit, exact, 0.01)
    assert list(fit.nests.index) == ["public[class 1]", "public[class 2]"]


def test_common_and_fixed_parameters(table):
    fit = ms.fit_latent_classes(table, FORMULA, common="cost", fixed={"time[class 2]": 1.0}, starts=4, **TABLE)

    def exact(p):
        each = conditional(table, np.array([[p["time[class 1]"], p["cost"]], [1.0, p["cost"]]]))
        return special.logsumexp(each, b=special.softmax([0, p["membership[class 2]"]]), axis=1).sum()

    assert_is_the_peak(fit, exact, 0.01)
    assert fit.params["time[class 1]"] < -1


def test_a_class_that_never_wavers_has_no_finite_estimate(table):
    loyal = table.assign(chosen=np.where(table["person"] < 40, table["alt"] == "car", table["chosen"]))
    with pytest.warns(ms.MevstatWarning) as caught:
        fit = ms.fit_latent_classes(loyal, "chosen ~ time", starts=4, **TABLE)
    assert any("no finite estimate of 'asc[car][class 2]'" in str(one.message) for one in caught)
    assert not fit.converged and pd.isna(fit.bse["asc[car][class 2]"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classes": 0}, "classes"),
        ({"classes": 90}, "too few"),
        ({"membership": "time"}, "differs between the rows"),
        ({"membership": "task"}, "differs between the cases of person 0"),
        ({"membership": "income + I(2 * income)"}, "follows from the others"),
        ({"common": ["time", "cost"]}, "at least one differ"),
        ({"fixed": {"time[class 3]": 0}}, "not among the parameters"),
        ({"classes": 3, "unit": "cost", "starts": 4}, "opposite direction"),
    ],
)
def test_bad_input_is_refused(table, options, message):
    with pytest.raises(ms.InputError, match=message):
        ms.fit_latent_classes(table, FORMULA, **TABLE, **options)


def test_a_class_that_barely_responds_to_the_unit_is_named():
    tastes = np.repeat([[-0.5, -2.0], [3.0, -0.2]], [60, 30], axis=0)
    table = simulate(np.random.default_rng(0), tastes, 6)
    plain = ms.fit_latent_classes(table, FORMULA, classes=2, starts=3, **TABLE)
    assert -2 < plain.tvalues["cost[class 2]"] < 0
    with pytest.warns(ms.MevstatWarning, match=r"^'beta\[class 2\]' is less than 2 standard errors"):
        ms.fit_latent_classes(table, FORMULA, classes=2, starts=3, unit="cost", **TABLE)
