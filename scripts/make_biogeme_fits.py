"""Fit models to the synthetic data/shipments.csv with Biogeme, and write what the tests of `from_estimates` read.

Run it with a Python that has Biogeme 3.3, and give the folder to write to: tests/calibration/foreign/biogeme.
It does not use mevstat.
"""

import contextlib
import sys
import tempfile
from pathlib import Path

import pandas as pd
from biogeme import models
from biogeme import nests as structures
from biogeme.biogeme import BIOGEME
from biogeme.database import Database
from biogeme.expressions import Beta, Expression, Variable
from biogeme.results_processing import EstimateVarianceCovariance, get_pandas_estimated_parameters

SHIPMENTS = Path(__file__).resolve().parent.parent / "data" / "shipments.csv"
CODES = {"partner": 1, "truck": 2, "van": 3, "shuttle": 4, "block": 5}
CASES, CASES_PREDICTED = 400, 10


def database() -> Database:
    past = pd.read_csv(SHIPMENTS).query(f"shipment <= {CASES}").assign(available=1)
    wide = past.pivot(index="shipment", columns="alternative", values=["margin", "hours", "available"])
    wide.columns = ["_".join(column) for column in wide.columns]
    wide["choice"] = past[past["chosen"] == 1].set_index("shipment")["alternative"].map(CODES)
    return Database("shipments", wide.fillna(0).astype(float).reset_index(drop=True))


def log_probabilities(family: str, choices: list[Expression | int]) -> list[Expression]:
    """Utility is in hundreds of euros. The cross-nested model holds the margin's coefficient at 1, and estimates mu."""
    margin, hours = Beta("B_MARGIN", 1, None, None, int(family == "cross")), Beta("B_HOURS", 0, None, None, 0)
    utilities = {
        code: Beta(f"ASC_{mode.upper()}", 0, None, None, int(mode == "partner"))
        + margin * Variable(f"margin_{mode}") / 100
        + hours * Variable(f"hours_{mode}")
        for mode, code in CODES.items()
    }
    available = {code: Variable(f"available_{mode}") for mode, code in CODES.items()}
    if family == "logit":
        return [models.loglogit(utilities, available, choice) for choice in choices]
    road, rail = (Beta(name, 3, 1, 50, 0) for name in ("MU_ROAD", "MU_RAIL"))
    if family == "nested":
        nest = structures.OneNestForNestedLogit
        tree = structures.NestsForNestedLogit(list(utilities), (nest(road, [2, 3], "road"), nest(rail, [4, 5], "rail")))
        return [models.lognested(utilities, available, tree, choice) for choice in choices]
    alpha, nest = Beta("ALPHA", 0.8, 0.01, 0.99, 0), structures.OneNestForCrossNestedLogit
    mu = Beta("MU", 2, 0.1, 50, 0)
    crossed = nest(road, {2: 1, 3: 1, 4: 1 - alpha}, "road"), nest(rail, {4: alpha, 5: 1}, "rail")
    # The log-likelihood from logcnlmu is not finite if an alternative is in no nest.
    graph = structures.NestsForCrossNestedLogit(list(utilities), (*crossed, nest(mu, {1: 1}, "alone")))
    return [models.logcnlmu(utilities, available, graph, choice, mu) for choice in choices]


def write(family: str, folder: Path) -> None:
    chosen, *each = log_probabilities(family, [Variable("choice"), *CODES.values()])
    model = BIOGEME(database(), chosen, generate_html=False, generate_yaml=False, save_iterations=False)
    model.model_name = family
    results = model.estimate()
    results.dump_yaml_file(f"{family}.yaml")
    (folder / f"{family}.yaml").write_text(Path(f"{family}.yaml").read_text())
    robust, classical = (
        get_pandas_estimated_parameters(results, variance_covariance_type=kind)["Estimated parameters"]
        for kind in (EstimateVarianceCovariance.ROBUST, EstimateVarianceCovariance.RAO_CRAMER)
    )
    robust.combine_first(classical)[list({**robust, **classical})].to_csv(folder / f"{family}_parameters.csv")
    logs = BIOGEME(database(), dict(zip(CODES, each, strict=True))).simulate(results.get_beta_values())
    logs.head(CASES_PREDICTED).to_csv(folder / f"{family}_log_probabilities.csv", index=False)


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):  # Biogeme writes where it runs
        for name in sys.argv[2:] or ("logit", "nested", "cross"):
            write(name, target)
