"""Forecasts and tests as R's tidy tables: a column for each label, and broom's names for the figures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.core.fit import Fit
from mevstat.calibration.core.specification import require_known
from mevstat.calibration.forecast.results import Forecast, Score
from mevstat.calibration.inference.bootstrap import Bootstrap
from mevstat.calibration.inference.model_table import ModelTable
from mevstat.calibration.mixed.base import VaryingModel
from mevstat.calibration.mixed.classes.model import LatentClassModel
from mevstat.calibration.noise.maxima import MaximaFit
from mevstat.workflows.r.fitting.describing import alternative_factor
from mevstat.workflows.r.outgoing import Matrix, RObject, label_text

_NAMES = {"std err": "std.error", "lower": "conf.low", "upper": "conf.high", "llf": "logLik", "llnull": "null.logLik"}
_NAMES |= {"5%": "q05", "25%": "q25", "75%": "q75", "95%": "q95", "share above 0": "share.positive"}


def tidy(table: pd.DataFrame, labels: Sequence[str]) -> pd.DataFrame:
    """The last levels of the index become columns with these `labels`. Those before them keep their own names."""
    index, kept = table.index, table.index.nlevels - len(labels)
    names = [*("case" if name is None else str(name) for name in index.names[:kept]), *labels]
    keys = [_spelled(index.get_level_values(level)) for level in range(index.nlevels)]
    figures = [_NAMES.get(name, str(name).replace(" ", ".")) for name in table.columns]
    columns = [*keys, *(column.to_numpy() for _, column in table.items())]
    return pd.DataFrame(dict(enumerate(columns)), copy=False).set_axis([*names, *figures], axis=1)


def by_alternative(model: ChoiceModel, table: pd.DataFrame, labels: Sequence[str] = ("alternative",)) -> pd.DataFrame:
    return tidy(_sorted(model, table, len(labels)), labels)


def shares(model: ChoiceModel, **options: Any) -> pd.DataFrame:
    found = model.shares(**options)
    table = found if options.get("intervals") else _long(found)
    return by_alternative(model, table.rename(columns={"estimate": "share"}))


def effects(model: ChoiceModel, kind: str, **options: Any) -> pd.DataFrame:
    """`kind` is "elasticities" or "marginal_effects"."""
    found = getattr(model, kind)(**options)
    return by_alternative(model, found if options.get("intervals") else _long(found), ("changed", "alternative"))


def willingness_to_pay(model: ChoiceModel, **options: Any) -> pd.DataFrame:
    found = model.willingness_to_pay(**options)
    return tidy(_long(found) if options.get("per_case") else found, ["term"])


def forecast(model: ChoiceModel, before: pd.DataFrame | None = None, **options: Any) -> RObject:
    found: Forecast = model.forecast(before, **options)
    of_shares = {name: getattr(found, name) for name in ("shares", "before", "after", "shares_by_segment")}
    ordered: dict[str, Any] = {name: _sorted(model, one, 1) for name, one in of_shares.items() if one is not None}
    of_welfare = {"welfare": found.welfare, "welfare_by_segment": found.welfare_by_segment}
    fields = {
        **{name: tidy(table, ["alternative"]) for name, table in ordered.items()},
        **{name: tidy(table, ["measure"]) for name, table in of_welfare.items() if table is not None},
        "unit": found.unit,
        "nobs": found.nobs,
        "weight": found.weight,
        "level": 1 - found.alpha,
        "text": repr(replace(found, **ordered)),
    }
    return RObject(["mevstat_forecast", "mevstat_text"], fields)


def score(model: ChoiceModel, kind: str, **options: Any) -> RObject:
    """`kind` is "score" or "cross_validate"."""
    found: Score = getattr(model, kind)(**options)
    found = replace(found, shares=_sorted(model, found.shares, 1))
    fields = {
        "logLik": found.llf,
        "null.logLik": found.llnull,
        "rho20": found.prsquared,
        "hit.rate": found.hit_rate,
        "nobs": found.nobs,
        "shares": tidy(found.shares, ["alternative"]),
        "folds": None if found.folds is None else tidy(found.folds, ["fold"]),
        "text": repr(found),
    }
    return RObject(["mevstat_score", "mevstat_text"], fields)


def model_table(table: ModelTable) -> RObject:
    fields = {name: Matrix(getattr(table, name)) for name in ("estimates", "errors", "fixed", "facts")}
    texts = {"notes": table.notes, "text": table.as_text(), "html": table.as_html(), "latex": table.as_latex()}
    return RObject(["mevstat_model_table", "mevstat_text"], fields | texts)


def bootstrap(found: Bootstrap) -> RObject:
    samples = Matrix(found.params.reset_index(drop=True))
    fields = {"samples": samples, "estimate": found.estimate, "std.error": found.bse, "bias": found.bias}
    rest = {"unconverged": found.unconverged, "seed": float(found.seed), "text": repr(found)}
    return RObject(["mevstat_bootstrap", "mevstat_text"], fields | rest)


def bootstrap_intervals(samples: pd.DataFrame, alpha: float) -> Matrix:
    return Matrix(Bootstrap(samples, samples.mean(), 0, 0).conf_int(alpha))


def wald_test(fit: Fit, hypothesis: Any) -> Mapping[str, float]:
    test = fit.wald_test(hypothesis)
    return {"statistic": float(test.statistic), "df": int(test.df_denom), "pvalue": float(test.pvalue)}


def tastes(model: VaryingModel, term: str, cost: str | None = None) -> dict[str, Any]:
    """The distribution function of a coefficient, or of the willingness to pay for its term, as steps."""
    table, weights = model.population(even=True) if cost is None else model.wtp_population(cost, even=True)
    require_known([term], list(table.columns), "The term to plot is")
    order = np.argsort(table[term].to_numpy())
    values, below = table[term].to_numpy()[order], np.cumsum(weights[order])
    if isinstance(model, LatentClassModel):
        return {"values": np.append(values[0], values), "below": np.append(0.0, below)}
    middle = (below >= 0.01) & (below <= 0.99)  # the tails of a ratio would hide the rest
    return {"values": values[middle], "below": below[middle]}


def gumbel_quantiles(fit: MaximaFit) -> dict[str, Any]:
    return fit.quantiles()._asdict()


def matrix(table: pd.DataFrame) -> Matrix:
    return Matrix(table)


def _long(found: pd.Series | pd.DataFrame) -> pd.DataFrame:
    """One column of estimates, with the columns of a table as the last level of its index."""
    if isinstance(found, pd.Series):
        return found.to_frame("estimate")
    rows, count = found.index.repeat(found.shape[1]), len(found)
    levels = [rows.get_level_values(level) for level in range(rows.nlevels)]
    index = pd.MultiIndex.from_arrays([*levels, found.columns.take(np.tile(np.arange(found.shape[1]), count))])
    return pd.DataFrame({"estimate": found.to_numpy().ravel()}, index)


def _sorted(model: ChoiceModel, table: pd.DataFrame, count: int) -> pd.DataFrame:
    """Make factors of the last `count` levels of the index, which hold alternatives, and sort by them."""
    levels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    factors = [pd.CategoricalIndex(alternative_factor(model, one), name=one.name) for one in levels[-count:]]
    keys = [*(pd.factorize(one)[0] for one in levels[:-count]), *(one.codes for one in factors)]
    index = factors[0] if len(levels) == 1 else pd.MultiIndex.from_arrays([*levels[:-count], *factors])
    return table.set_axis(index).iloc[np.lexsort(keys[::-1])]


def _spelled(labels: pd.Index) -> Any:
    """A case that several columns name is a tuple, for which R has text."""
    return labels.map(label_text).array if labels.dtype == object else labels.array
