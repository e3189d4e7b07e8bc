"""The jobs as Python functions. Their keywords, and the help on each, are declared with the jobs."""

from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from mevstat.calibration.choices.fit import ChoiceFit
from mevstat.calibration.mixed.classes.fit import LatentClassFit
from mevstat.calibration.mixed.fit import MixedFit
from mevstat.calibration.noise.maxima import MaximaFit
from mevstat.calibration.noise.oscillations import OscillationFit
from mevstat.programs.sequential.process import Process
from mevstat.programs.solution import Solution
from mevstat.workflows.choice_fits import FitChoices
from mevstat.workflows.forecasts.predicting import Predict
from mevstat.workflows.keywords import keywords_of, run_job
from mevstat.workflows.noise_fits import FitMaxima, FitOscillations
from mevstat.workflows.outcome import Outcome, StepProgress
from mevstat.workflows.sampling import Sample
from mevstat.workflows.solving import Solve
from mevstat.workflows.tastes.jobs import FitClasses, FitMixed
from mevstat.workflows.types import ModelInput, TableInput, TensorInput


@keywords_of(Solve)
def solve(table: TableInput, *, progress: StepProgress | None = None, **options: Any) -> Outcome[Solution | Process]:
    """Find the optimal decision for a table of candidates, as `mevstat solve` does.

    A long table has the columns site, alternative, utility and fixed_cost. A wide one has the labels first, then
    fixed_cost, then a column per alternative. An empty utility marks an unavailable alternative. A DataFrame is read
    as its file would be: its index counts as the first columns, its labels become text, and messages count its rows
    from 1.

    Parameters
    ----------
    table : path or DataFrame
        The candidates. A path may also be that of an instance file of the paper's authors.

    Returns
    -------
    Outcome
        Its `result` is the `Solution`. Where no decision was found, `record["status"]` says why. With
        `problem="sequential"` it is the `Process`.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> sites = pd.DataFrame({"site": ["Lyon", "Metz"], "fixed_cost": [5, 4], "truck": [6, 7], "van": [6, 2]})
    >>> record = ms.workflows.solve(sites, max_open=1, beta=0.5).record
    >>> record["selected"], round(record["objective"], 2)
    (['Metz'], 4.31)
    """
    return run_job(Solve, progress, table=table, **options)


@keywords_of(Solve, without=("compare",))
def compare(table: TableInput, *, progress: StepProgress | None = None, **options: Any) -> Outcome[pd.DataFrame]:
    """Solve by the closed form (MEV), by scenarios (SB) and by mean values (EV), and value each decision exactly.

    Parameters
    ----------
    table : path or DataFrame
        The candidates, as `solve` takes them.

    Returns
    -------
    Outcome
        Its `record` is that of `solve` with `compare=True`. Its `result` has a row per method, with the decision,
        its true `expected_objective` and its `loss` against the optimum. It has no rows if no decision was found.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> sites = pd.DataFrame({"site": ["Lyon", "Metz"], "fixed_cost": [5, 5], "truck": [6, 7], "van": [6, 2]})
    >>> methods = ms.workflows.compare(sites, max_open=1, beta=0.5, seed=1).result
    >>> methods.loc["mev", "selected"], methods.loc["ev", "selected"], round(float(methods.loc["ev", "loss"]), 2)
    (['Lyon'], ['Metz'], 0.23)
    """
    solved = run_job(Solve, progress, table=table, compare=True, **options)
    rows = solved.record.get("comparison", [])
    methods = pd.DataFrame(rows, index=pd.Index([row["method"] for row in rows], name="method"))
    return replace(solved, result=methods.drop(columns="method", errors="ignore"))


@keywords_of(FitChoices)
def fit_choices(
    data: TableInput, formula: str, *, progress: StepProgress | None = None, **options: Any
) -> Outcome[ChoiceFit]:
    """Fit a logit, nested or cross-nested logit to observed choices, as `mevstat fit choices` does.

    `mevstat.fit_choices` describes the model and its options in full.

    Parameters
    ----------
    data : path or DataFrame
        A row per case and alternative, or with `wide` a row per case.
    formula : str
        As in R's mlogit: "chosen ~ generic | per-case | per-alternative".

    Returns
    -------
    Outcome
        Its `result` is the `ChoiceFit`. Its `record` is the content of a model file, with the standard errors.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> trips = pd.DataFrame({"case": [1, 1, 2, 2, 3, 3], "alt": ["bus", "car"] * 3, "chosen": [0, 1, 0, 1, 1, 0]})
    >>> record = ms.workflows.fit_choices(trips, "chosen ~ 1").record
    >>> [round(value, 3) for value in record["params"].values()]
    [0.693]
    """
    return run_job(FitChoices, progress, data=data, formula=formula, **options)


@keywords_of(FitMixed)
def fit_mixed(
    data: TableInput, formula: str, *, progress: StepProgress | None = None, **options: Any
) -> Outcome[MixedFit]:
    """Fit a mixed logit to observed choices, as `mevstat fit mixed` does.

    `mevstat.fit_mixed` describes the model and its options in full.

    Parameters
    ----------
    data : path or DataFrame
        A row per case and alternative, or with `wide` a row per case.
    formula : str
        As in R's mlogit: "chosen ~ generic | per-case | per-alternative".

    Returns
    -------
    Outcome
        Its `result` is the `MixedFit`. Its `record` is the content of a model file, with the standard errors
        and the distribution of the `tastes`.

    Examples
    --------
    >>> import mevstat as ms
    >>> from statsmodels.datasets import modechoice
    >>> trips, table = modechoice.load_pandas().data, {"case": "individual", "alternative": "mode"}
    >>> record = ms.workflows.fit_mixed(trips, "choice ~ gc + ttme", random="ttme=normal", **table).record
    >>> round(record["params"]["sd[ttme]"], 2)
    0.12
    """
    return run_job(FitMixed, progress, data=data, formula=formula, **options)


@keywords_of(FitClasses)
def fit_latent_classes(
    data: TableInput, formula: str, *, progress: StepProgress | None = None, **options: Any
) -> Outcome[LatentClassFit]:
    """Fit latent classes to observed choices, as `mevstat fit classes` does.

    `mevstat.fit_latent_classes` describes the model and its options in full.

    Parameters
    ----------
    data : path or DataFrame
        A row per case and alternative, or with `wide` a row per case.
    formula : str
        As in R's mlogit: "chosen ~ generic | per-case | per-alternative".

    Returns
    -------
    Outcome
        Its `result` is the `LatentClassFit`. Its `record` is the content of a model file, with the standard errors
        and the distribution of the `tastes`.

    Examples
    --------
    >>> import mevstat as ms
    >>> from statsmodels.datasets import modechoice
    >>> trips, table = modechoice.load_pandas().data, {"case": "individual", "alternative": "mode"}
    >>> record = ms.workflows.fit_latent_classes(trips, "choice ~ gc + ttme | 0", starts=4, **table).record
    >>> list(record["class_shares"])
    ['class 1', 'class 2']
    """
    return run_job(FitClasses, progress, data=data, formula=formula, **options)


@keywords_of(FitOscillations)
def fit_oscillations(
    data: TensorInput, *, progress: StepProgress | None = None, **options: Any
) -> Outcome[OscillationFit]:
    """Fit a distribution to observed oscillations or realised utilities, as `mevstat fit oscillations` does.

    `mevstat.fit_oscillations` describes the model and its options in full.

    Parameters
    ----------
    data : path, DataFrame or DataArray
        Scenarios, or a long or wide table of the values of all alternatives.

    Returns
    -------
    Outcome
        Its `result` is the `OscillationFit`. Its `record` is the content of a model file, with the standard errors.

    Examples
    --------
    >>> import mevstat as ms
    >>> theta = ms.sample(ms.Logit(2), 2000, alternatives=["truck", "van"], seed=1)
    >>> round(ms.workflows.fit_oscillations(theta).record["params"]["beta"])
    2
    """
    return run_job(FitOscillations, progress, data=data, **options)


@keywords_of(FitMaxima)
def fit_maxima(data: TableInput, *, progress: StepProgress | None = None, **options: Any) -> Outcome[MaximaFit]:
    """Fit a Gumbel law to best values alone and test how well it fits, as `mevstat fit maxima` does.

    `mevstat.fit_maxima` describes the model and its options in full.

    Parameters
    ----------
    data : path or DataFrame
        The best values: a row for each, or a column per site.

    Returns
    -------
    Outcome
        Its `result` is the `MaximaFit`. Its `record` is the content of a model file, with the standard errors and
        the test of fit.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> best = pd.DataFrame({"best": np.random.default_rng(1).gumbel(scale=0.5, size=200)})
    >>> round(ms.workflows.fit_maxima(best).record["params"]["beta"])
    2
    """
    return run_job(FitMaxima, progress, data=data, **options)


@keywords_of(Predict)
def predict(
    model: ModelInput, table: TableInput, *, progress: StepProgress | None = None, **options: Any
) -> Outcome[dict[str, pd.DataFrame]]:
    """Predict from a model of choices, as `mevstat predict` does. The methods of `ChoiceModel` define the figures.

    Parameters
    ----------
    model : path or ChoiceModel
        A model file, or a fit.
    table : path or DataFrame
        The cases, laid out as for the fit. It needs no column of choices.

    Returns
    -------
    Outcome
        Its `result` has a flat DataFrame for each table that was asked for, such as "shares" and "welfare". Its
        `record` has the same tables as lists of rows.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> trips = pd.DataFrame({"case": [1, 1, 2, 2, 3, 3], "alt": ["bus", "car"] * 3, "chosen": [0, 1, 0, 1, 1, 0]})
    >>> ms.workflows.predict(ms.fit_choices(trips, "chosen ~ 1"), trips).result["shares"].round(2)
      alternative  estimate
    0         bus      0.33
    1         car      0.67
    """
    return run_job(Predict, progress, model=model, table=table, **options)


@keywords_of(Sample)
def sample(
    table: TableInput | None = None, *, progress: StepProgress | None = None, **options: Any
) -> Outcome[xr.DataArray]:
    """Draw scenarios of the oscillations, as `mevstat sample` does. With `out`, write them to a file.

    Parameters
    ----------
    table : path or DataFrame, optional
        A table of sites, whose labels the scenarios take. The help below calls it FILE.

    Returns
    -------
    Outcome
        Its `result` is the tensor, which `solve` takes as `scenarios`. Its `record` gives the `sizes`, the `sampler`,
        the `seed` and the `file`.

    Examples
    --------
    >>> import mevstat as ms
    >>> ms.workflows.sample(nests=["road=truck,van@2"], dcps=5, scenarios=10, seed=1).result.shape
    (10, 5, 2)
    """
    return run_job(Sample, progress, table=table, **options)
