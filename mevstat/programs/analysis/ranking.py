"""A decision's variables, best first, with what each is expected to bring."""

import numpy as np
import pandas as pd

from mevstat.programs.solution import Solution

NOTHING = "(nothing)"


def ranking(solution: Solution) -> pd.DataFrame:
    """`x`, and as profits per unit: the `first` stage's, the `second` stage's (NaN without a DCP) and their `net`.

    `dcp` is the position of the variable's DCP, or −1. Only a location problem lists the unused variables
    too. A variable that neither earns nor costs anything is left out.
    """
    form, x = solution.two_stage, solution.decision()
    dcp = np.full(len(x), -1)
    dcp[form.triggers] = np.arange(len(form.dcps))
    columns = {
        "x": x,
        "first": form.stage.milp.profit,
        "second": np.where(dcp >= 0, form.totals()[dcp], np.nan),
        "net": form.unit_profits(),
        "dcp": dcp,
    }
    table = pd.DataFrame(columns, index=form.stage.variables)
    order = np.lexsort((x == 0, -table["net"].to_numpy()))
    counts = (x != 0) & ((dcp >= 0) | (table["first"].to_numpy() != 0))
    return table.iloc[order if form.of_sites else order[counts[order]]]


def choice_shares(solution: Solution) -> pd.DataFrame:
    """The choice probabilities of the triggered DCPs, best DCP first. With opt-out a last column holds the rest."""
    table, recourse = ranking(solution), solution.two_stage.recourse
    shares = recourse.probabilities(table["dcp"][(table["x"] > 0) & (table["dcp"] >= 0)].to_numpy())
    shares.columns = shares.columns.to_flat_index().astype(object)
    if recourse.opt_out:
        shares.insert(shares.shape[1], NOTHING, np.maximum(1 - shares.sum(axis=1), 0), allow_duplicates=True)
    return shares


def overall_shares(solution: Solution, shares: pd.DataFrame) -> pd.Series:
    """The mean of `choice_shares` over all choices, of which a DCP with a volume has many."""
    form = solution.two_stage
    weights = None if form.volume is None else form.volume[form.dcps.get_indexer(shares.index)]
    return pd.Series(np.average(shares, 0, weights if weights is not None and weights.any() else None), shares.columns)
