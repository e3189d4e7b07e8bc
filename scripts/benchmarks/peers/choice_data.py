"""The choice data that mevstat and its peers all fit."""

import numpy as np
import pandas as pd

SWISSMETRO_NESTS = {"logit": {}, "nested": {"existing": ["train", "car"]}}
SWISSMETRO_NESTS["cross"] = SWISSMETRO_NESTS["nested"] | {"public": ["train", "sm"]}
SYNTHETIC_NESTS = {"first": [f"a{j}" for j in range(4)], "second": [f"a{j}" for j in range(4, 10)]}


def load(path: str, model: str) -> tuple[pd.DataFrame, list[str], dict[str, list[str]], str]:
    """A long table with a row for every case and alternative; its covariates, nests and reference."""
    if path.endswith(".npz"):
        with np.load(path) as stored:
            x, chosen = stored["x"], stored["chosen"]
        cases, alternatives, _ = x.shape
        covariates = [f"x{k}" for k in range(x.shape[2])]
        data = pd.DataFrame(x.reshape(-1, len(covariates)), columns=covariates, copy=False)
        data["case"] = np.repeat(np.arange(1, cases + 1), alternatives)
        data["alt"] = pd.Categorical.from_codes(np.tile(np.arange(10), cases), [f"a{j}" for j in range(10)])
        data["chosen"] = (chosen[:, None] == np.arange(alternatives)).ravel().astype(np.int8)
        data["available"] = np.int8(1)
        return data, covariates, SYNTHETIC_NESTS, "a0"
    return pd.read_csv(path), ["time", "cost"], SWISSMETRO_NESTS[model], "sm"
