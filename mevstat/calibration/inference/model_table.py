"""Several models side by side, as text, HTML and LaTeX."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from mevstat._core.display import Displayed, Summary, label
from mevstat.calibration.core.fit import Fit
from mevstat.calibration.core.model import FittedModel
from mevstat.calibration.core.types import IMPORTED
from mevstat.errors import InputError, quote

_REMARK_WIDTH = 100
_ERRORS = {"nonrobust": "Hessian", "HC0": "robust", "cluster": "clustered", IMPORTED: "imported"}
# Braces keep TeX from joining -- into a dash, and from reading [ or * after \\ as its argument.
_TEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*-,"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "'": r"\textquotesingle{}", "`": r"\textasciigrave{}"}
    | {'"': r"\texttt{\char34}", "λ": r"$\lambda$", "β": r"$\beta$", "−": "$-$"}
)


@dataclass(frozen=True, eq=False, repr=False)
class ModelTable(Displayed):
    """The estimates and measures of fit of several models. It prints as text, and shows as a table in a notebook.

    Get one from `model_table`.

    Attributes
    ----------
    estimates, errors : DataFrame
        A row per parameter and a column per model, with NaN where a model lacks the parameter.
    fixed : DataFrame
        True where the value in `estimates` was held and not estimated.
    facts : DataFrame
        The size of the data and the measures of fit, as they are printed.
    notes : sequence of str
        The remarks under the table, which include the warnings of each fit.

    Examples
    --------
    >>> import mevstat as ms
    >>> fit = ms.fit_oscillations(ms.sample(ms.Logit(beta=2), 2000, alternatives=3, seed=1))
    >>> ms.model_table({"Logit": fit}).estimates.round(1).to_dict()
    {'Logit': {'beta': 2.0}}
    """

    estimates: pd.DataFrame
    errors: pd.DataFrame
    fixed: pd.DataFrame
    facts: pd.DataFrame
    notes: Sequence[str]

    def as_text(self) -> str:
        """The table as plain text.

        Returns
        -------
        str
            What `print` shows.
        """
        return repr(self)

    def as_html(self) -> str:
        """The table as HTML, in which labels stay text.

        Returns
        -------
        str
            A fragment to put in a page.
        """
        return self._table(self.notes).html()

    def as_latex(self) -> str:
        """The table as LaTeX, in which labels stay text. It needs no package.

        Returns
        -------
        str
            A `tabular` environment, followed by the notes.
        """

        def line(cells: Sequence[str]) -> str:
            return " & ".join(map(_tex, cells)) + r" \\"

        def numbers(row: Sequence[str]) -> str:
            cells = (cell.replace("e-", "e$-$").replace("-", "$-$", cell.startswith("-")) for cell in row[1:])
            return " & ".join([_tex(row[0]), *cells]) + r" \\"

        return "\n".join(
            [
                rf"\begin{{tabular}}{{l{'r' * len(self.facts.columns)}}}",
                *(r"\hline", line(["", *self.facts.columns]), r"\hline"),
                *map(numbers, self._estimate_rows()),
                r"\hline",
                *map(numbers, self.facts.itertuples(name=None)),
                *(r"\hline", r"\end{tabular}", ""),
                *(rf"{{\footnotesize {_tex(note)}\par}}" for note in self.notes),
                "",
            ]
        )

    _repr_html_ = as_html

    def _summary(self) -> Summary:
        wrapper = textwrap.TextWrapper(_REMARK_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        return self._table(["", *(line for note in self.notes for line in wrapper.wrap(note))])

    def _table(self, notes: Sequence[str]) -> Summary:
        rows = [*self._estimate_rows(), [""] * (1 + len(self.facts.columns)), *self.facts.itertuples(name=None)]
        return Summary("", rows, ["", *self.facts.columns], notes=notes, ruled=True, gap=3)

    def _estimate_rows(self) -> list[list[str]]:
        rows = []
        for name in self.estimates.index:
            cells = list(zip(self.estimates.loc[name], self.errors.loc[name], self.fixed.loc[name], strict=True))
            rows.append([name, *("" if math.isnan(value) else _number(value) for value, _, _ in cells)])
            rows.append(
                ["", *("" if math.isnan(v) else f"({'fixed' if held else _number(e)})" for v, e, held in cells)]
            )
        return rows


def model_table(models: Mapping[str, FittedModel] | Sequence[FittedModel]) -> ModelTable:
    """Put the estimates, standard errors and measures of fit of several models side by side.

    Parameters
    ----------
    models : dict or list
        Fits or loaded models, by the heading of their column. Those of a list are numbered.

    Returns
    -------
    ModelTable
        Print it, or call its `as_html()` or `as_latex()`.

    Examples
    --------
    >>> import mevstat as ms
    >>> theta = ms.sample(ms.NestedLogit([ms.Nest("road", ["truck", "van"], beta=2)]), 500, seed=1)
    >>> nested = ms.fit_oscillations(theta, [ms.Nest("road", ["truck", "van"])])
    >>> table = ms.model_table({"Logit": ms.fit_oscillations(theta), "Nested": nested})
    >>> table.estimates.index.tolist(), table.as_latex().splitlines()[0]
    (['beta', 'beta[road]'], '\\\\begin{tabular}{lrr}')
    """
    named = _named(models)
    values = {name: pd.concat([model.params[model.shown_names()], model.fixed]) for name, model in named.items()}
    every = dict.fromkeys(parameter for one in values.values() for parameter in one.index)
    of_nests = {name for model in named.values() for name in model.specification.nesting.all_names}
    order = sorted(every, key=lambda name: (name in of_nests, name in of_nests and name != "beta"))
    estimates = pd.DataFrame(values).reindex(order)
    fixed = pd.DataFrame({name: estimates.index.isin(m.fixed.index) for name, m in named.items()}, index=order)
    # The usual normalisation says nothing.
    if "beta" in order and fixed.loc["beta"].all() and (estimates.loc["beta"] == 1).all():
        estimates, fixed = estimates.drop("beta"), fixed.drop("beta")
    errors = pd.DataFrame({name: model.bse.reindex(estimates.index) for name, model in named.items()})
    facts = pd.DataFrame({name: _facts(model) for name, model in named.items()})
    return ModelTable(estimates, errors, fixed, facts[(facts != "").any(axis=1)], _notes(named))


def _named(models: object) -> dict[str, FittedModel]:
    if isinstance(models, list | tuple):
        models = {f"({number})": model for number, model in enumerate(models, 1)}
    if not isinstance(models, Mapping) or not models:
        raise InputError("Give the models as a list, or as a dict by heading, with at least one model.")
    for name, model in models.items():
        if not isinstance(model, FittedModel):
            raise InputError(
                f"Model {quote(name)} is a {type(model).__name__}. Give a fit, or a model from load_model."
            )
    named = {str(name): model for name, model in models.items()}
    if len(named) < len(models):
        raise InputError("Two headings read the same. Give each model its own.")
    return named


def _facts(model: FittedModel) -> dict[str, str]:
    known, llf = model.statistics, model.llf
    figures = {
        "Log-likelihood": (math.nan if known.composite else llf, ".2f" if abs(llf) > 10 else ".4g"),
        "Pairwise log-likelihood": (llf if known.composite else math.nan, ".2f"),
        "Rho-squared": (known.rho_squared(llf), ".4f"),
        "Adjusted rho-squared": (known.rho_squared(llf, model.df_model), ".4f"),
        "Rho-squared against constants": (known.rho_squared_const(llf), ".4f"),
        "AIC": (model.aic, ".2f"),
        "BIC": (model.bic, ".2f"),
    }
    return (
        {"Observations": f"{model.nobs:,}" if model.nobs else "", "Parameters": f"{model.df_model:,}"}
        | {name: format(value, form) if math.isfinite(value) else "" for name, (value, form) in figures.items()}
        | {"Standard errors": _ERRORS[model.cov_type], "Converged": "yes" if model.converged else "NO"}
    )


def _notes(named: dict[str, FittedModel]) -> list[str]:
    notes, models = ["Standard errors are in brackets."], list(named.values())
    nulls = {f"{m.statistics.llnull:.8g}" for m in models if math.isfinite(m.statistics.llnull)}
    prints = {model.likelihood.fingerprint() for model in models if isinstance(model, Fit)}
    # A panel counts persons where other models count cases, so these numbers decide only as a last resort.
    known = all(math.isfinite(model.statistics.llnull) for model in models)
    sizes = {(model.kind, 0 if known else model.nobs) for model in models}
    if max(len(nulls), len(prints), len(sizes)) > 1:
        notes.append("The models were fitted to different data, so their measures of fit cannot be compared.")
    if len({model.unit for model in models}) > 1:
        units = "; ".join(f"{name}: {model.unit or 'unknown'}" for name, model in named.items())
        notes.append(f"The units of utility differ, so the coefficients cannot be compared. {units}.")
    for name, model in named.items():
        if hidden := model.df_model - len(model.shown_names()):
            notes.append(f"{name}: the {hidden:,} locations are not shown.")
        notes += [f"Warning for {name}: {warning}" for warning in model.warnings]
    return notes


def _number(value: float) -> str:
    return "none" if math.isnan(value) else f"{value:z#.4g}".rstrip(".")


def _tex(text: str) -> str:
    return label(text).translate(_TEX)
