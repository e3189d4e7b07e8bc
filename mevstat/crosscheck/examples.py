"""What `crosscheck` runs on when the user gives no model: made-up models, evd's draws, and published data."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mevstat.calibration.choices.estimator import fit_choices
from mevstat.calibration.core.fit import quietly
from mevstat.calibration.mixed.estimator import fit_mixed
from mevstat.crosscheck.comparison import Comparison, ask_r
from mevstat.crosscheck.fits import FitChecks
from mevstat.crosscheck.mlogit.checks import MlogitChecks
from mevstat.mev.distributions import CrossNestedLogit, Logit, NestedLogit
from mevstat.mev.nest import Nest

ALTERNATIVES = pd.Index(["truck", "van", "combi", "shuttle", "block", "barge"])
# No β is 1, where a scale and a rate would agree. The weights of "combi" do not sum to 1, so its margin is shifted.
MODELS = {
    "logit": Logit(beta=1.5),
    "nested logit": NestedLogit(
        [Nest("road", ["truck", "van", "combi"], beta=1.2), Nest("rail", ["shuttle", "block"], beta=3.0)], beta=0.6
    ),
    "cross-nested logit": CrossNestedLogit(
        [
            Nest("road", {"truck": 1, "van": 1, "combi": 0.5}, beta=3.5),
            Nest("rail", {"combi": 0.7, "shuttle": 1, "block": 1}, beta=6.0),
        ],
        beta=2.0,
    ),
    "two-level logit": NestedLogit(
        [Nest("land", [Nest("road", ["truck", "van"], beta=5.0), "combi", "shuttle", "block"], beta=2.5)], beta=1.25
    ),
}
_CASES, _PAIRS, _PEOPLE = 1000, 500, 120


def some_utilities(alternatives: pd.Index, beta: float, seed: np.random.SeedSequence) -> pd.DataFrame:
    """Three DCPs whose best value is near 0, so that opting out matters. The last lacks an alternative."""
    values = np.random.default_rng(seed).uniform(-1, 1, (3, len(alternatives))) - np.log(len(alternatives))
    values[-1, 1:2] = np.nan
    return pd.DataFrame(values / beta, index=[1, 2, 3], columns=alternatives)


def simulated_fits(checks: FitChecks, seed: np.random.SeedSequence) -> Iterator[Comparison]:
    for_covariates, for_choices, for_pairs = seed.spawn(3)
    generator, size = np.random.default_rng(for_covariates), 4
    case, alternative = np.divmod(np.arange(_CASES * size), size)
    table = pd.DataFrame({"case": case, "alt": alternative, "income": generator.normal(size=_CASES)[case]})
    table[["time", "cost"]] = generator.uniform(0, [2, 30], (len(table), 2))
    noise = ask_r("draws", for_choices, n=_CASES, d=size, nests=[], beta=1.0).ravel()
    table["realised"] = noise - table["time"] - table["cost"] / 10 + (0.3 + table["income"] / 4) * alternative
    table = table[(alternative < 2) | (generator.random(len(table)) < 0.8)]
    table = table.assign(chosen=table["realised"] == table.groupby("case")["realised"].transform("max"))
    fit = quietly(fit_choices, table, "chosen ~ time + cost | income")
    # R's design is made here, so that the reading of the formula is checked too.
    columns = {name: table[name] for name in ("time", "cost")}
    for label in range(1, size):
        columns |= {
            f"asc[{label}]": table["alt"] == label,
            f"income[{label}]": table["income"] * (table["alt"] == label),
        }
    x = np.column_stack([columns[name] for name in fit.params.index]).astype(float)
    yield from checks.logit(fit, x, table["chosen"], table["case"], np.ones(len(table)))

    nest = {"members": np.array([1, 2]), "alpha": np.exp([3.0, -1.0]), "beta": 1.25}
    draws = pd.DataFrame(ask_r("draws", for_pairs, n=_PAIRS, d=2, nests=[nest], beta=0.5), columns=ALTERNATIVES[:2])
    yield from checks.margins_and_pairs(draws, [list(draws.columns)])


def sealevel_fits(checks: FitChecks) -> Iterator[Comparison]:
    ports = ["Dover", "Harwich"]
    yield from checks.margins_and_pairs(pd.DataFrame(ask_r("sealevel"), columns=ports), [ports])


def travel_fits(checks: MlogitChecks, seed: np.random.SeedSequence) -> Iterator[Comparison]:
    """Greene and Hensher's travel modes, which come with statsmodels. The modes 1 to 4 are air, train, bus and car."""
    from statsmodels.datasets import modechoice

    trips = modechoice.load_pandas().data.astype({"mode": int})
    table = {"case": "individual", "alternative": "mode"}
    logit = quietly(fit_choices, trips, "choice ~ log(gc) + ttme | hinc | invt", **table)
    yield from checks.of("travel logit", logit, None, seed)
    nested = quietly(fit_choices, trips, "choice ~ gc + ttme", nests=[Nest("ground", [2, 3, 4])], **table)
    yield from checks.of("travel nested logit", nested, None, seed)


def panel_fit(checks: MlogitChecks, seed: np.random.SeedSequence) -> Iterator[Comparison]:
    """Synthetic choices of people whose tastes differ. They are the same in every run, and mlogit's draws are not."""
    generator, shape = np.random.default_rng(0), (_PEOPLE, 5, 3)
    time, cost = generator.uniform(0, 3, (2, *shape))
    tastes = generator.normal([-1, 0], [0.8, 0.6], (_PEOPLE, 1, 1, 2))
    realised = tastes[..., 0] * time - np.exp(tastes[..., 1]) * cost + [0, 0.5, -0.5] + generator.gumbel(size=shape)
    rows = pd.MultiIndex.from_product(list(map(range, shape)), names=["person", "task", "alt"])
    chosen = realised == realised.max(axis=2, keepdims=True)
    table = pd.DataFrame({"time": time.ravel(), "cost": cost.ravel(), "chosen": chosen.ravel()}, rows).reset_index()
    laws = {"time": "normal", "cost": "-lognormal"}
    fit = quietly(
        fit_mixed, table, "chosen ~ time + cost", random=laws, case=["person", "task"], panel="person", starts=1
    )
    yield from checks.of("synthetic mixed logit", fit, None, seed)
