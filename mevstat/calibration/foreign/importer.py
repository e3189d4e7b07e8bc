"""Make a model from the estimates of another program."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from mevstat._core.atomic import StrPath
from mevstat._core.checks import finite_number
from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.choices.table import CaseTable, require_names
from mevstat.calibration.core.specification import fixed_values
from mevstat.calibration.core.types import Shared, ValuesByParameter
from mevstat.calibration.foreign import biogeme
from mevstat.calibration.foreign.assembly import Structure, assemble, issue_warnings, with_likelihood
from mevstat.calibration.foreign.estimates import ErrorKind, Estimates, from_numbers, from_table
from mevstat.calibration.foreign.parameters import Names
from mevstat.calibration.formula.columns import ChoiceColumns
from mevstat.calibration.mixed.estimator import Components, checked_components, checked_correlated, checked_laws
from mevstat.calibration.mixed.integration.laws import LawName
from mevstat.errors import InputError, argument
from mevstat.mev.distributions import as_nests
from mevstat.mev.nest import Nest, walk
from mevstat.tables.long import CaseColumns
from mevstat.tables.sources import TableLike, as_source
from mevstat.tables.wide import Varying, checked_varying

EstimatesInput: TypeAlias = (
    StrPath | TableLike | ValuesByParameter | Mapping[str, pd.DataFrame] | biogeme.BiogemeResults
)
CovarianceInput: TypeAlias = ErrorKind | StrPath | TableLike

_UNREAD = {
    ".pickle": "a pickle, which can run any code when it is opened",
    ".pkl": "a pickle, which can run any code when it is opened",
    ".html": "a report, whose numbers are rounded",
}


def from_estimates(
    estimates: EstimatesInput,
    data: TableLike,
    formula: str,
    *,
    names: Names | None = None,
    covariance: CovarianceInput | None = None,
    fixed: ValuesByParameter | None = None,
    ignore: Iterable[str] = (),
    llf: float | None = None,
    unit: str | None = None,
    nests: Iterable[Nest] | None = None,
    shared: Shared = None,
    random: Mapping[str, LawName] | None = None,
    correlated: bool | Iterable[str] = False,
    components: Components | None = None,
    panel: Hashable | None = None,
    case: CaseColumns | None = None,
    alternative: Hashable | None = None,
    available: Hashable | None = None,
    weights: Hashable | None = None,
    wide: bool = False,
    alternatives: Iterable[Hashable] | Mapping[Any, Hashable] | None = None,
    varying: Varying | None = None,
    subset: str | None = None,
    ranked: bool = False,
    counts: bool = False,
    reference: Hashable | None = None,
    scale: str | None = None,
) -> ChoiceModel:
    """Make a model of choices from estimates that Apollo, Biogeme or another program gave, without fitting it again.

    Each of mevstat's parameters is a function g of the estimates, and their covariance V becomes ∇g · V · ∇g'.
    Every parameter must get a value, and every estimate must be used.

    Parameters
    ----------
    estimates : path, DataFrame, Series, dict or Biogeme's results
        A table with a row per estimate, such as Apollo's MODEL_estimates.csv; or values by name; or the results of
        Biogeme 3.3, as the object or as its YAML file.
    data : DataFrame
        A table that the formula applies to. It gives the alternatives and the categories, and need not hold choices.
        If it is the table of the fit, the model is checked against `llf`.
    formula : str
        The utilities, as for `fit_choices`.
    names : dict, optional
        For each of mevstat's parameters, the name of its estimate or arithmetic on such names, as in
        ``{"time": "b_tt / 60", "asc[bus]": "asc_bus"}``. An estimate that has mevstat's name needs no entry. The
        key of a nest says what its estimate is: "lambda[road]" for a log-sum coefficient, as in Apollo and mlogit,
        and "mu[road]" or "beta[road]" for a scale, as in Biogeme.
    covariance : path, DataFrame, "robust", "classical", "bootstrap" or "bhhh", optional
        A matrix with the names of the estimates, such as Apollo's MODEL_robcovar.csv; or which kind of errors to take
        from `estimates`, if that has several. Standard errors without covariances give a warning.
    fixed : dict or Series, optional
        Values for the parameters that the fit held, and that `estimates` does not list.
    ignore : list of str, optional
        The estimates that do not belong to this model.
    llf : float, optional
        The log-likelihood that the program reported, which the model must reproduce on `data`. Biogeme's results
        bring their own.
    unit : str, optional
        A term of known unit, such as a cost. Utilities are rescaled to that unit, and no probability changes.
    nests, shared
        As for `fit_choices`.
    random, correlated, components, panel
        As for `fit_mixed`. A negative standard deviation is taken as its size.
    case, alternative, available, weights, wide, alternatives, varying, subset, ranked, counts, reference, scale
        How to read the table, as for `fit_choices`.

    Returns
    -------
    ChoiceModel
        It forecasts with intervals, gives utilities and a distribution for a program, and can be saved. With
        `random` or `components` it is a `MixedModel`.

    Examples
    --------
    >>> import pandas as pd
    >>> import mevstat as ms
    >>> estimates = pd.Series({"b_time": -0.05, "lambda_road": 0.5})
    >>> covariance = pd.DataFrame([[1e-4, 2e-4], [2e-4, 1e-2]], estimates.index, estimates.index)
    >>> trip = pd.DataFrame({"case": 1, "alt": ["truck", "van", "rail"], "time": [40, 30, 45]})
    >>> model = ms.from_estimates(
    ...     estimates, trip, "chosen ~ time | 0", covariance=covariance, nests=[ms.Nest("road", ["truck", "van"])],
    ...     names={"time": "b_time", "lambda[road]": "lambda_road"},
    ... )
    >>> model.params.to_dict(), model.shares().round(2).to_dict()
    ({'time': -0.05, 'beta[road]': 2.0}, {'truck': 0.19, 'van': 0.52, 'rail': 0.29})
    """
    require_names(unit=unit, panel=panel)
    laws, members, nests = checked_laws(random), checked_components(components), as_nests(nests or ())
    linked, is_mixed = checked_correlated(correlated, [*laws, *members]), bool(laws or members)
    if is_mixed and scale is not None:
        raise InputError(f"A model whose tastes vary has no scales of groups. Leave out {argument('scale')}.")
    if not is_mixed and (panel is not None or linked):
        keyword = argument("correlated" if linked else "panel")
        raise InputError(f"{keyword} is for tastes that vary. Give {argument('random')}, or leave it out.")
    theirs, entries = _read_estimates(estimates, covariance), _entries(names, fixed)
    source = as_source(data)
    source.spelling.expect([*(m for nest, _ in walk(nests) for m in nest.members), *chain(*members.values())])
    given = ChoiceColumns(case, alternative, available, weights, None, checked_varying(varying) or None, ranked, counts)
    nested = bool(nests or (members and not ranked))
    table = CaseTable(source, formula, given, wide, alternatives, subset, reference, nested, curved=not is_mixed)
    if llf is not None:
        if not table.layout.source.has(table.formula.response):
            raise InputError(
                f"The table has no column {table.formula.response!r} of choices, so {argument('llf')} cannot be "
                "checked. Give the table of the fit, or leave that out."
            )
        theirs = replace(theirs, llf=finite_number(llf, argument("llf").rstrip("=")), sizes=())
    structure = Structure(nests, shared, laws, linked, members, panel, unit)
    ignored = [ignore] if isinstance(ignore, str) else list(ignore)
    model = assemble(theirs, table, table.learn(scale)[0], structure, entries, ignored)
    return issue_warnings(with_likelihood(model, theirs), unit)


def is_table_file(path: StrPath) -> bool:
    return Path(path).suffix.lower() not in (".yaml", ".yml", *_UNREAD)


def _read_estimates(given: Any, covariance: Any) -> Estimates:
    if isinstance(given, str | PathLike):
        suffix = Path(given).suffix.lower()
        if suffix in _UNREAD:
            raise InputError(f"{given} is {_UNREAD[suffix]}. Give Biogeme's YAML file, or a table of the estimates.")
        return (from_table if is_table_file(given) else biogeme.from_yaml)(given, covariance)
    if isinstance(given, Mapping) and given and all(isinstance(part, pd.DataFrame) for part in given.values()):
        return from_table(pd.concat(given.values()).drop_duplicates(), covariance)  # Biogeme's tables by group
    if isinstance(given, Mapping | pd.Series):
        return from_numbers(given, covariance)
    if isinstance(given, TableLike):
        return from_table(given, covariance)
    if isinstance(given, biogeme.BiogemeResults):
        return biogeme.from_results(given, covariance)
    raise InputError(
        f"The estimates are a {type(given).__name__}. Give a table or its path, values by name, or the results of "
        "Biogeme 3.3. From an older Biogeme, give the tables of its estimated parameters and of their covariance."
    )


def _entries(names: Any, fixed: ValuesByParameter | None) -> Names:
    if not isinstance(names, Mapping | pd.Series | None):
        raise InputError(f"{argument('names')} is given {names!r}. Give a dict such as {{'time': 'b_time'}}.")
    entries, held = {} if names is None else dict(names), fixed_values(fixed)
    if twice := [name for name in held if name in entries]:
        raise InputError(f"{twice[0]} is in both {argument('names')} and {argument('fixed')}. Keep one.")
    return {str(name): value for name, value in (entries | held).items()}
