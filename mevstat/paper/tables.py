"""Tables 1 and 2: ours, the published ones, and the two side by side."""

import numpy as np
import pandas as pd
import xarray as xr

from mevstat._core.checks import one_of
from mevstat._core.resources import shipped
from mevstat.errors import InputError
from mevstat.paper.instances import Kind

TABLE_NUMBER = {"L": 1, "NL": 2}
COLUMNS = ["gap_mean", "gap_sd", "zero_share"]
# Nine values of ν times ten repetitions.
_PUBLISHED_INSTANCES = 90


def gap_table(results: xr.Dataset, kind: Kind) -> pd.DataFrame:
    """Summarise the gaps of one class, as the paper's Tables 1 and 2 do.

    Parameters
    ----------
    results : Dataset
        The result of `gaps`, or the `results` of a `Reproduction`.
    kind : {"L", "NL"}
        The class: "L" gives Table 1, and "NL" gives Table 2.

    Returns
    -------
    DataFrame
        A row for each p and number of scenarios. `gap_mean` and `gap_sd` are the mean and standard deviation of the
        gaps, and `zero_share` is the share of instances with no gap. All are in percent.

    Examples
    --------
    >>> import mevstat as ms
    >>> study = ms.paper.Study(nu=[50], repetitions=1, scenarios=[10], out_of_sample=100, sampler="numpy")
    >>> ms.paper.gap_table(ms.paper.gaps(study, workers=1), "L").columns.tolist()
    ['gap_mean', 'gap_sd', 'zero_share']
    """
    if not isinstance(results, xr.Dataset) or "gap" not in results:
        raise InputError("The results hold no gaps. Pass the Dataset that gaps() returns.")
    return summarise(results.gap.sel(kind=one_of(kind, "The class", results.kind.values.tolist())))[COLUMNS]


def summarise(gap: xr.DataArray) -> pd.DataFrame:
    """The cells of one class, with the standard errors of the mean and of the share of zero gaps."""
    zero = 100.0 * (gap == 0)
    cells = gap.to_series().groupby(["p", "scenarios"])
    return pd.DataFrame(
        {
            "gap_mean": cells.mean(),
            "gap_sd": cells.std(),
            "zero_share": zero.mean(["nu", "repetition"]).to_series(),
            "gap_se": standard_error(gap).to_series(),
            "zero_se": standard_error(zero).to_series(),
        }
    )


def standard_error(values: xr.DataArray) -> xr.DataArray:
    """The standard error of the mean over repetitions, and over ν if present.

    The values of ν are fixed and not drawn, so differences between them do not count as error.
    """
    repetitions = values.sizes["repetition"]
    squares = ((values - values.mean("repetition")) ** 2).sum("repetition")
    variance = squares / repetitions / (repetitions - 1 or np.nan)
    if "nu" in variance.dims:
        variance = variance.sum("nu", skipna=False) / variance.sizes["nu"] ** 2
    return variance**0.5


def published(kind: str) -> pd.DataFrame:
    path = shipped("data") / f"paper_table{TABLE_NUMBER[kind]}.csv"
    return pd.read_csv(path, comment="#", index_col=["p", "scenarios"])


def beside_published(gap: xr.DataArray, kind: str) -> pd.DataFrame:
    """Our cells with the paper's (`paper_...`, NaN where it has none), and how far apart the means are.

    `z` is the difference in standard errors, both studies' together, and `off` is in percent of the paper's mean.
    """
    cells = summarise(gap.sel(kind=kind)).join(published(kind).add_prefix("paper_"))
    difference = cells.gap_mean - cells.paper_gap_mean
    cells["z"] = difference / np.sqrt(cells.gap_se**2 + cells.paper_gap_sd**2 / _PUBLISHED_INSTANCES)
    cells["off"] = 100 * difference.abs() / cells.paper_gap_mean
    return cells


def latex(table: pd.DataFrame, kind: str) -> str:
    """The paper's layout. It needs the package booktabs."""
    counts = table.index.unique("scenarios")
    lines = [
        rf"% Gaps of SB over the {kind} instances: mean (standard deviation), and the share of zero gaps.",
        r"% Needs \usepackage{booktabs}. On a narrow page, put it in \resizebox{\linewidth}{!}{...} from graphicx.",
        rf"\begin{{tabular}}{{r{'rr' * len(counts)}}}",
        r"\toprule",
        " & ".join(["", *(rf"\multicolumn{{2}}{{c}}{{$|S| = {count}$}}" for count in counts)]) + r" \\",
        " ".join(rf"\cmidrule(lr){{{2 * k + 2}-{2 * k + 3}}}" for k in range(len(counts))),
        " & ".join(["$p$", *[r"Gap[\%] & $n$[\%]"] * len(counts)]) + r" \\",
        r"\midrule",
    ]
    for p, row in table.groupby("p"):
        cells = [f"${mean:.2f}$ (${sd:.2f}$) & ${zero:.2f}$" for mean, sd, zero in row[COLUMNS].to_numpy()]
        lines.append(" & ".join([str(p), *cells]).replace("$nan$", "--") + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
