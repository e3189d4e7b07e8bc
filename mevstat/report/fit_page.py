"""Put a fitted model on one HTML page: its estimates, its nests, how well it predicts, and its warnings."""

from collections.abc import Hashable

import numpy as np

from mevstat._core.atomic import StrPath
from mevstat._core.display import Summary, counted, label
from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.core.model import FittedModel
from mevstat.calibration.core.summary import FitSummary
from mevstat.calibration.forecast.results import percentages
from mevstat.calibration.forecast.scoring import reliability
from mevstat.calibration.noise.maxima import MaximaFit
from mevstat.errors import InputError, argument
from mevstat.mev.distributions import MEV
from mevstat.mev.mixture import MixedMEV
from mevstat.mev.nest import walk
from mevstat.plots.axes import MOST_ROWS
from mevstat.plots.fit import NestTree, plot_intervals, plot_nests, plot_reliability, plot_shares
from mevstat.plots.qq import plot_qq
from mevstat.report.blocks import Block, Figure, Opening, PageTable, Section
from mevstat.report.render import check_report_path, write_page
from mevstat.tables.labels import label_text
from mevstat.tables.sources import TableLike

_HEADLINE_FACTS = ("Log-likelihood", "Pairwise log-likelihood", "Rho-squared", "AIC", "Converged")
_MOST_OPEN_ROWS = 60


def write_fit_report(
    model: FittedModel,
    path: StrPath,
    data: TableLike | None = None,
    *,
    title: str = "Fit report",
    summary: FitSummary | None = None,
) -> None:
    """Write a model's estimates, nests, predicted against observed shares, and warnings as one HTML page.

    The page needs no other file and no network.

    Parameters
    ----------
    model : FittedModel
        A fit, or a model from `load_model`.
    path : str or Path
        The page, whose name ends in .html.
    data : DataFrame, optional
        The choices that a model of choices is compared with, such as held-out ones. By default those of the fit.
    title : str
        The heading of the page.
    summary : FitSummary, optional
        The summary to show in place of ``model.summary()``, such as one with intervals of another level.

    Examples
    --------
    >>> import tempfile
    >>> import mevstat as ms
    >>> fit = ms.fit_oscillations(ms.sample(ms.Logit(beta=2), 200, alternatives=3, seed=1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ms.write_fit_report(fit, f"{folder}/fit.html", title="Noise in the margins")
    """
    if not isinstance(model, FittedModel):
        raise InputError(f"The model is a {type(model).__name__}. Pass a fit, or what load_model returns.")
    if not isinstance(summary, FitSummary | None):
        raise InputError(f"summary is a {type(summary).__name__}. Pass what model.summary() returns.")
    if data is not None and not isinstance(model, ChoiceModel):
        raise InputError(f"A model of {model.kind} predicts no choices. Leave out {argument('data')}.")
    check_report_path(path, [])
    summary = model.summary() if summary is None else summary
    sections = [
        Section("warnings", "Warnings", list(summary.warnings)),
        Section("estimates", "Estimates", _estimates(model, summary)),
        Section("nests", "Nests", _nests(model, summary)),
        Section(
            "shares", "Observed and predicted shares", _shares(model, data) if isinstance(model, ChoiceModel) else []
        ),
        Section("residuals", "Residuals", _residuals(model)),
        Section("model", "The model and its data", [PageTable(["Item", "Value"], list(summary.facts.items()), "ll")]),
    ]
    assumptions = [
        "Standard errors and intervals hold if the model is right, and are approximate in a small sample.",
        *summary.notes,
    ]
    write_page(path, title, _opening(model, summary), sections, assumptions)


def _opening(model: FittedModel, summary: FitSummary) -> Opening:
    caution = (
        "" if model.converged else "The search did not reach a finite optimum, so do not rely on these estimates. "
    )
    if summary.warnings:
        caution += f"The fit gave {counted(len(summary.warnings), 'warning')}, which you can read below."
    size = counted(model.nobs, "person" if getattr(model, "panel", None) else "observation")
    fitted = f", and was fitted to {size}" if model.nobs else ""
    sentences = [f"The model has {counted(model.df_model, 'estimated parameter')}{fitted}."]
    if "Formula" in summary.facts:
        sentences.append(f"Its formula is {summary.facts['Formula']}.")
    if model.unit is not None:
        sentences.append(f"The unit of utility is {model.unit}.")
    figures = [(name, summary.facts[name].split(" (")[0]) for name in _HEADLINE_FACTS if name in summary.facts]
    return Opening(summary.title, [], [], caution.strip(), sentences, figures)


def _estimates(model: FittedModel, summary: FitSummary) -> list[Block]:
    if not len(summary.estimates):
        return ["Every parameter was held at a value, so nothing was estimated."]
    level = float(summary.estimates.columns[-1].rstrip("]")) * 2 - 1
    blocks: list[Block] = [
        f"The last two columns are the ends of the {100 * level:g} % interval. The z statistic and its p-value "
        "test each parameter against 0."
    ]
    # Degrees, scales, exponents and spreads are not compared with 0.
    # Nor is the parameter of a lognormal, whose sign is not that of the coefficient.
    laws = getattr(model, "random", {})
    own = [*model.specification.nesting.all_names, *(name for name, law in laws.items() if law != "normal")]
    drawn = summary.estimates.iloc[:, [0, -2, -1]]
    drawn = drawn[~drawn.index.isin(own) & ~drawn.index.str.match(r"(scale|exponent|sd|beta)(\[|$)")]
    if model.kind == "choices" and 0 < len(drawn) <= MOST_ROWS:
        blocks.append(Figure.of(plot_intervals, drawn, "The coefficients with their intervals", len(drawn) + 1))
    for table in summary.tables()[1:]:
        if table.title != "Nests":
            blocks += [*([f"{table.title}:"] if table.title != "Estimates" else []), _page_table(table)]
    return blocks


def _nests(model: FittedModel, summary: FitSummary) -> list[Block]:
    specification = model.specification
    mev, *others = model.mev.distributions if isinstance(model.mev, MixedMEV) else [model.mev]
    if not mev.nests:
        return []
    members = set(map(label_text, mev.memberships))
    alone: list[Hashable] = [text for text in specification.utility.alternatives if text not in members]
    # Latent classes may each have their own λ, which the tables then give.
    alike = all(np.allclose(_ratios(mev), _ratios(other)) for other in others)
    tree = NestTree(mev, alone, specification.nesting.share_values(model.all_values()) if alike else None)
    crossed = any(weight != 1 for _, edges in tree.leaves for _, weight in edges)
    blocks: list[Block] = [
        "The alternatives in a nest are closer substitutes for each other than for the rest. The log-sum coefficient "
        "λ is 1 if they are not, and falls towards 0 as they become more alike."
        + " A number on a dashed line is the alternative's share or weight in that nest."
        * crossed
    ]
    if len(tree.leaves) <= MOST_ROWS:
        rows = max(len(tree.leaves), len(summary.nests))
        blocks.append(Figure.of(plot_nests, tree, "The nests as a tree", height=0.3 + 0.44 * rows))
    return blocks + [_page_table(table) for table in summary.tables() if table.title == "Nests"]


def _ratios(mev: MEV) -> list[float]:
    return [mev.beta / (nest.beta or 1) for nest, _ in walk(mev.nests)]


def _shares(model: ChoiceModel, data: TableLike | None) -> list[Block]:
    if data is None and model.own_layout is None:
        return ["A model file holds no choices to compare with. Give the report a table of them."]
    if data is None and not model.layout_of(None, None, None).source.has(model.linear_utility.formula.response):
        return ["The model's table holds no choices to compare with. Give the report a table of them."]
    score, bins = model.score(data), reliability(model, model.layout_of(data, None, None))
    shares, whose = score.shares, "that it was fitted to" if data is None else "in the table"
    blocks: list[Block] = [
        f"In the {counted(score.nobs, 'case')} {whose}, the model's likeliest alternative is the chosen one "
        f"{100 * score.hit_rate:.1f} % of the time. The log-likelihood is {score.llf:,.2f}, against "
        f"{score.llnull:,.2f} for equal chances."
    ]
    if data is None and model.linear_utility.formula.constants:
        blocks.append("The constants make these shares agree closely, or exactly, so that says little about the model.")
    largest = shares if len(shares) <= MOST_ROWS else shares.nlargest(MOST_ROWS, "observed")
    if len(largest) < len(shares):
        blocks.append(f"The figure shows the {len(largest)} most chosen of the {len(shares):,} alternatives.")
    rows = [[label(name), *percentages(values)] for name, values in zip(shares.index, shares.to_numpy(), strict=True)]
    return [
        *blocks,
        Figure.of(plot_shares, largest, "The observed and the predicted share of each alternative", len(largest) + 2),
        _page_table(Summary("Shares", rows, ["alternative", "observed, %", "predicted, %", "difference, points"])),
        "A sharper check groups all the available alternatives by their predicted probability, and asks how often "
        "those in each group were chosen. Points far outside their range suggest that a term is missing or has the "
        "wrong form. The ranges treat the choices as independent.",
        Figure.of(plot_reliability, bins, "How often alternatives were chosen, by predicted probability"),
    ]


def _residuals(model: FittedModel) -> list[Block]:
    if not isinstance(model, MaximaFit):
        return []
    return [
        "If the best values follow the fitted Gumbel law, the points lie along the line.",
        Figure.of(plot_qq, model, "The residuals against the quantiles of the Gumbel law"),
    ]


def _page_table(table: Summary) -> PageTable:
    rows = [[label(cell) for cell in row] for row in table.rows]
    folded = f"All {len(rows):,} rows" if len(rows) > _MOST_OPEN_ROWS else ""
    return PageTable(table.header, rows, "l" + "r" * (len(table.header) - 1), folded=folded)
