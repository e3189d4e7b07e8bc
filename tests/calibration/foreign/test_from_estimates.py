"""Tables of estimates. Apollo's files and formulas are written here as its source gives them."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import mevstat as ms

MODES = ["car", "bus", "rail", "air"]
TRIPS = pd.MultiIndex.from_product([range(3), MODES], names=["case", "alt"]).to_frame(index=False)
TRIPS = TRIPS.assign(time=np.random.default_rng(1).uniform(1, 3, 12), cost=np.random.default_rng(2).uniform(1, 3, 12))
TIME, COST = (TRIPS[name].to_numpy().reshape(3, 4) for name in ("time", "cost"))
FORMULA = "choice ~ time + cost"

APOLLO = pd.Series(
    {"asc_car": 0, "asc_bus": -0.6, "asc_pt": 0.2, "b_tt": -0.8, "b_tc": -0.5, "lambda_slow": 0.6, "lambda_fast": 0.4}
    | {"alpha0": 0.3}
)
FREE = APOLLO.index[1:]
_ROOT = np.random.default_rng(3).normal(0, 0.02, (7, 7))
COVARIANCE = pd.DataFrame(_ROOT @ _ROOT.T, FREE, FREE)
NAMES = {"asc[bus]": "asc_bus", "asc[rail]": "asc_pt", "asc[air]": "asc_pt", "time": "b_tt", "cost": "b_tc"}
NAMES |= {"lambda[slow]": "lambda_slow", "lambda[fast]": "lambda_fast", "alpha[rail, slow]": "1 / (1 + exp(-alpha0))"}
NESTS = [ms.Nest("slow", ["bus", "rail"]), ms.Nest("fast", ["rail", "air"])]


def apollo_shares(b):
    """The probabilities of apollo_cnl, averaged over the trips."""
    share = 1 / (1 + np.exp(-b["alpha0"]))
    alphas = np.array([[1, 0, 0, 0], [0, 1, share, 0], [0, 0, 1 - share, 1]])
    lambdas = np.array([1, b["lambda_slow"], b["lambda_fast"]])[:, None]
    V = np.array([0, b["asc_bus"], b["asc_pt"], b["asc_pt"]]) + b["b_tt"] * TIME + b["b_tc"] * COST
    terms = (alphas * np.exp(V)[:, None]) ** (1 / lambdas)
    sums = terms.sum(axis=2, keepdims=True)
    return (terms / sums * sums**lambdas / (sums**lambdas).sum(axis=1, keepdims=True)).sum(axis=1).mean(axis=0)


def imported(estimates=APOLLO, **changes):
    matrix = COVARIANCE.reindex(index=APOLLO.index, columns=APOLLO.index, fill_value=0.0)
    options = {"names": NAMES, "nests": NESTS, "reference": "car", "covariance": matrix, "ignore": "asc_car"} | changes
    return ms.from_estimates(estimates, TRIPS, FORMULA, **options)


@pytest.fixture
def files(tmp_path):
    """As R's write.csv writes them. A fixed parameter has the error NA, and no row in the covariance."""
    errors = pd.Series(np.sqrt(np.diag(COVARIANCE)), FREE)
    table = {"Estimate": APOLLO, "Std.err.": errors / 2, "t-ratio(0)": 2 * APOLLO / errors}
    table |= {"Rob.std.err.": errors, "Rob.t-ratio(0)": APOLLO / errors}
    frames = {"estimates": pd.DataFrame(table, APOLLO.index), "robcovar": COVARIANCE, "covar": COVARIANCE / 4}
    for name, frame in (frames | {"robcorr": COVARIANCE / np.outer(errors, errors)}).items():
        rows = [f'"{row}",' + ",".join(f"{x:.15g}".replace("nan", "NA") for x in frame.loc[row]) for row in frame.index]
        (tmp_path / f"{name}.csv").write_text("\n".join([",".join(f'"{one}"' for one in ["", *frame]), *rows]) + "\n")
    return lambda name: tmp_path / f"{name}.csv"


@pytest.mark.parametrize(("matrix", "factor", "unit"), [("robcovar", 1, None), ("covar", 0.5, "cost")])
def test_apollos_files_give_its_shares_and_their_errors(files, matrix, factor, unit):
    shares = imported(files("estimates"), covariance=files(matrix), ignore=(), unit=unit).shares(intervals=True)
    steps = [1e-6 * (APOLLO.index == name) for name in FREE]
    slopes = np.array([apollo_shares(APOLLO + step) - apollo_shares(APOLLO - step) for step in steps]).T / 2e-6
    np.testing.assert_allclose(shares["estimate"], apollo_shares(APOLLO), rtol=1e-12)
    errors = factor * np.sqrt(np.diag(slopes @ COVARIANCE.to_numpy() @ slopes.T))
    np.testing.assert_allclose(shares["std err"], errors, rtol=1e-6)


def test_the_order_of_rows_and_columns_plays_no_part(files):
    shuffled = COVARIANCE.iloc[::-1, [2, 0, 1, 6, 5, 4, 3]].rename_axis("parameter").reset_index()
    table = ms.read_table(files("estimates")).iloc[::-1]
    pd.testing.assert_frame_equal(imported(table, covariance=shuffled).cov_params(), imported().cov_params())


def test_less_than_a_covariance_is_explained(files, tmp_path):
    with pytest.warns(ms.MevstatWarning, match="taken as uncorrelated.*'asc_car' has no standard error"):
        model = imported(files("estimates"), covariance="robust")
    assert model.cov_params().loc["time", ["time", "cost"]].tolist() == pytest.approx([COVARIANCE.b_tt.b_tt, 0])
    with pytest.warns(ms.MevstatWarning, match="does not give the standard errors"):
        imported(files("estimates"), covariance=3 * COVARIANCE)
    with pytest.warns(ms.MevstatWarning, match="lacks 'asc_car', so that is taken as fixed"):
        imported(covariance=COVARIANCE)
    with pytest.warns(ms.MevstatWarning, match="has a gap for 'b_tt'"):
        assert imported(files("estimates"), covariance=COVARIANCE.replace(COVARIANCE.b_tt.b_tt, np.nan)).bse.isna()[
            "time"
        ]
    with pytest.warns(ms.MevstatWarning, match="without standard errors"):
        ms.save_model(imported(covariance=None), tmp_path / "model.json")
    bare = ms.load_model(tmp_path / "model.json")
    assert (np.isnan(bare.llf), bare.nobs, bare.bse.isna().all()) == (True, 0, True)
    assert list(bare.summary().facts) == ["Formula", "Reference", "Standard errors", "Unit of utility"]
    np.testing.assert_allclose(bare.shares(TRIPS), apollo_shares(APOLLO))


def test_an_estimate_on_a_bound_is_known():
    with pytest.warns(ms.MevstatWarning, match=r"'beta\[slow\]' lies on a bound"):
        model = imported(APOLLO.where(APOLLO.index != "lambda_slow", 1.0))
    assert list(model.bse.index[model.bse.isna()]) == ["beta[slow]"]
    given = COVARIANCE.b_tt.b_tt - COVARIANCE.b_tt.lambda_slow**2 / COVARIANCE.lambda_slow.lambda_slow
    assert model.bse["time"] ** 2 == pytest.approx(given)


def test_a_lambda_that_is_given_as_a_scale_is_doubted():
    names = {key.replace("lambda[slow]", "mu[slow]"): text for key, text in NAMES.items()}
    with pytest.raises(ms.InputError, match=r"is 0.6, but only a value of at least 1.*give it as 'lambda\[slow\]'"):
        imported(names=names)
    with pytest.warns(ms.MevstatWarning, match="its name suggests a log-sum coefficient"):
        imported(APOLLO.where(APOLLO.index != "lambda_slow", 1.2), names=names)


@pytest.mark.filterwarnings("ignore:The estimates come without standard errors")
@pytest.mark.parametrize("unit", [None, "cost", "wait"])
def test_random_coefficients_against_quadrature(unit):
    """The first factor has a negative loading on its own term, so its whole column changes sign."""
    estimates = {"time": -0.5, "cost": -1.0, "wait": -0.3, "a": -0.6, "b": 0.3, "c": 0.4}
    model = ms.from_estimates(
        estimates,
        TRIPS.assign(wait=TRIPS["time"] * TRIPS["cost"]),
        "choice ~ time + cost + wait | 0",
        names={"chol[time, time]": "a", "chol[time, cost]": "b", "chol[cost, cost]": "c"},
        random={"time": "normal", "cost": "-lognormal"},
        correlated=True,
        unit=unit,
    )
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    first, second = z[:, None, None, None], z[:, None, None]
    V = (-0.5 - 0.6 * first) * TIME - np.exp(-1 + 0.3 * first + 0.4 * second) * COST - 0.3 * TIME * COST
    chances = softmax(V, axis=-1)
    expected = np.einsum("a,b,abnj->nj", weights, weights, chances) / weights.sum() ** 2
    assert isinstance(model, ms.MixedModel) and model.params["chol[time, cost]"] == -0.3
    np.testing.assert_allclose(model.probabilities(), expected, atol=1e-6)


@pytest.mark.filterwarnings("ignore:The estimates come without standard errors")
def test_a_simulated_likelihood_is_compared_leniently():
    past = TRIPS.assign(choice=TRIPS["alt"] == "bus", person=1)
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    chances = softmax((-1 + 0.5 * z[:, None, None]) * TIME, axis=-1)[:, :, 1]
    llf = np.log(weights @ chances.prod(axis=1) / weights.sum())
    arguments = {"time": -1, "sd[time]": 0.5}, past, "choice ~ time | 0"
    options = {"random": {"time": "normal"}, "panel": "person"}
    assert ms.from_estimates(*arguments, llf=llf - 0.5, **options).llf == pytest.approx(llf, abs=1e-3)
    with pytest.warns(ms.MevstatWarning, match="A fit with few draws can be so far off"):
        ms.from_estimates(*arguments, llf=llf - 2, **options)


def test_a_wide_table_with_scales_keeps_its_likelihood():
    wide = pd.DataFrame({"time_a": [1, 2, 3], "time_b": [2, 1, 1], "group": ["x", "y", "y"], "choice": list("abb")})
    estimates = pd.DataFrame({"term": ["b", "mu_y"], "estimate": [-1, 2], "std.error": [0.1, 0.2]})
    llf = -np.log1p(np.exp([-1, -2, -4])).sum()
    options = {"names": {"time": "b", "scale[y]": "mu_y"}, "wide": True, "scale": "group"}
    with pytest.warns(ms.MevstatWarning, match="uncorrelated"):
        assert ms.from_estimates(estimates, wide, "choice ~ time | 0", llf=-0.46, **options).llf == pytest.approx(llf)
    with pytest.raises(ms.InputError, match="not the same model"):
        ms.from_estimates(estimates, wide, "choice ~ time | 0", llf=-0.6, **options)


def without(*keys):
    return {key: text for key, text in NAMES.items() if key not in keys}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"names": without("lambda[fast]")},
            r"no value for 'beta\[fast\]'. No parameter uses the estimate 'lambda_fast'",
        ),
        ({"names": without("cost"), "fixed": {"cost": -1}}, "^No parameter uses the estimate 'b_tc'"),
        ({"ignore": ["asc_cart"]}, "ignore= has 'asc_cart'"),
        ({"names": NAMES | {"time": "b_time"}}, "has 'b_time', which is not among"),
        ({"names": NAMES | {"tiem": "b_tt"}}, "a value for 'tiem'"),
        ({"names": {"b_tt": "time"}}, "'b_tt' on the left"),
        ({"names": NAMES | {"mu[fast]": 2}}, "give the same parameter"),
        ({"names": NAMES | {"time": "log(b_tt)"}}, "no finite value"),
        ({"names": NAMES | {"lambda[fast]": "-lambda_fast"}}, "is -0.4. Only a value above 0"),
        ({"names": NAMES | {"lambda[fast]": "3 * lambda_fast"}}, "is 1.2, but only a value of at most 1"),
        ({"names": NAMES | {"lambda[fast]": "lambda_fast / 1e4"}}, r"cannot represent a model with beta\[fast\]"),
        ({"names": NAMES | {"alpha[rail, fast]": 1}}, "alphas of 'rail' sum to 1.57"),
        ({"names": NAMES | {"alpha[rail, slow]": "-alpha0"}}, "Only a share from 0 to 1"),
        ({"reference": None}, "'air' is the reference alternative"),
        ({"nests": [ms.Nest("slow", ["bus", "tram"])]}, "'tram'"),
        ({"llf": -10}, "llf= cannot be checked"),
        ({"panel": "case"}, "panel= is for tastes that vary"),
        ({"covariance": COVARIANCE.to_numpy()}, "has no names"),
        ({"covariance": COVARIANCE.rename(columns={"b_tt": "b_t"})}, "has 'b_t', which is not among the estimates"),
        ({"covariance": COVARIANCE.iloc[1:]}, "same names on its rows"),
        ({"covariance": COVARIANCE.where(np.tri(7) > 0)}, "'asc_bus' and 'asc_pt' is missing"),
        ({"covariance": COVARIANCE - np.eye(7)}, "positive semi-definite"),
        ({"estimates": APOLLO.replace(-0.8, np.nan)}, "'b_tt' is nan"),
        ({"estimates": APOLLO.to_frame("b")}, "no column of estimates"),
        ({"estimates": pd.DataFrame({"value": [1.0]})}, "have no names"),
        ({"estimates": pd.DataFrame({"name": ["a", "a"], "value": 1})}, "'a' is listed twice"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(ms.InputError, match=message):
        imported(**changes)


def test_the_wrong_one_of_apollos_files_is_refused(files):
    with pytest.raises(ms.InputError, match="robcorr.csv: This is a matrix of correlations"):
        imported(files("estimates"), covariance=files("robcorr"))
    with pytest.raises(ms.InputError, match="lacks 'asc_bus', which has a standard error"):
        imported(files("estimates"), covariance=COVARIANCE.iloc[1:, 1:])
    with pytest.raises(ms.InputError, match="several kinds: 'classical', 'robust'"):
        imported(files("estimates"), covariance=None)
