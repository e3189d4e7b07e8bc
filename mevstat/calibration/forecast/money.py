"""Which terms of a formula hold a cost, and the marginal utility of money that they give together."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mevstat._core.arrays import Floats
from mevstat.calibration.forecast.base import PredictingModel
from mevstat.calibration.forecast.choosing import Choosing
from mevstat.calibration.formula.expressions import Expression
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.formula.plan import Plan
from mevstat.errors import InputError, argument, quote, quote_some, warn
from mevstat.tables.labels import label_text
from mevstat.tables.long import Layout

_COMPARISON = r"(?:[<>]=?|[=!]=|%in%)"
# A function that bends its argument, a power, or a division by a column.
_BENT = re.compile(r"\b(?:log\w*|sqrt|exp|boxcox|pmin|pmax|abs)\(|\^|\*\*|/[\s(]*(?:`|[^\W\d])")


@dataclass(frozen=True)
class Coefficient:
    term: str
    factors: tuple[Expression, ...]
    alternative: str | None  # the one that it belongs to


class Terms:
    """The coefficients of a formula, with the columns that each depends on."""

    def __init__(self, utility: LinearUtility) -> None:
        self.utility = utility
        plan = Plan(utility.formula, utility.levels, utility.alternatives, utility.reference)
        owners: tuple[Sequence[str | None], ...] = (plan.others, [None], plan.others, plan.alternatives)
        self.coefficients: dict[str, Coefficient] = {}
        for columns, labels in zip(
            (plan.constants, plan.generic, plan.per_case, plan.per_alternative), owners, strict=True
        ):
            for name, picks in columns:
                factors = tuple(factor for factor, _ in picks)
                term = ":".join(factor.text for factor in factors)
                for label in labels:
                    self.coefficients[name if label is None else f"{name}[{label}]"] = Coefficient(term, factors, label)

    def smooth_columns(self, factor: Expression) -> list[str]:
        """The columns that a factor has a slope in, unlike those that it only compares or takes as categories."""
        if factor.text in self.utility.levels:
            return []

        def remains(column: str) -> bool:
            name = _spelled(column)
            compared = rf"{name}\s*{_COMPARISON}|{_COMPARISON}\s*{name}|is\.na\(\s*{name}"
            return bool(re.search(name, re.sub(compared, "", factor.text))) or factor.text == column

        return list(filter(remains, factor.columns))

    def column_of(self, coefficient: str) -> str | None:
        """The amount in a term: its first numeric column, passing over those that describe the case."""
        columns = [name for factor in self.coefficients[coefficient].factors for name in self.smooth_columns(factor)]
        of_case = self.columns_of_the_case()
        return next(iter([name for name in columns if name not in of_case] or columns), None)

    def columns_of_the_case(self) -> set[str]:
        return {name for term in self.utility.formula.parts[1] for factor in term for name in factor.columns}

    def holding(self, column: str) -> dict[str, str]:
        """The coefficients and offsets that have a slope in a column, each with its term."""
        offsets = {factor.text: Coefficient(factor.text, (factor,), None) for factor in self.utility.formula.offsets}
        return {
            name: coefficient.term
            for name, coefficient in (self.coefficients | offsets).items()
            if any(column in self.smooth_columns(factor) for factor in coefficient.factors)
        }

    def other_terms(self, coefficient: str) -> list[str]:
        """The other terms that hold the amount of this coefficient's term."""
        column, own = self.column_of(coefficient), self.coefficients[coefficient].term
        return [] if column is None else [term for term in dict.fromkeys(self.holding(column).values()) if term != own]

    def doubt_other_names(self, amount: str) -> None:
        """Warn if the formula also names one alternative's own column of an amount, as a wide table allows."""
        columns, column = self.utility.columns, self.column_of(amount) if amount in self.coefficients else amount
        if columns.wide is None or column is None:
            return
        tags = [*columns.wide, *map(label_text, columns.wide.values())]
        names = {name for tag in tags for mark in "_." for name in (f"{column}{mark}{tag}", f"{tag}{mark}{column}")}
        names |= {*(f"{column}{tag}" for tag in tags), *map(str, (columns.varying or {}).get(column, {}).values())}
        if same := [name for name in self.utility.formula.columns if name in names and name != column]:
            warn(
                f"The formula also uses {quote_some(same)}, which is one alternative's {quote(column)}, and the "
                f"marginal utility of {quote(column)} leaves that out. Write that term with {quote(column)} and alt."
            )

    def doubt_steps(self, column: str) -> None:
        """Warn of the terms that jump as a column changes, except at 0, which usually marks a missing amount."""
        name = _spelled(column)
        compared = re.compile(rf"{name}\s*{_COMPARISON}(?![=\s]*0(?![\d.]))|{_COMPARISON}\s*{name}")
        steps = [
            factor.text
            for factor in self.utility.formula.factors
            if column in factor.columns and (factor.text in self.utility.levels or compared.search(factor.text))
        ]
        if steps:
            warn(
                f"{quote_some(steps)} jumps as {quote(column)} changes, and a derivative leaves such jumps out. "
                "To see the whole effect of a change, forecast it as a scenario."
            )


@dataclass(frozen=True)
class Money:
    """An amount, called `name`. Its marginal utility is one `coefficient`, or else runs through a whole `column`."""

    name: str
    coefficient: str | None = None
    column: str | None = None
    per_unit: float = 1.0  # how much of the amount one unit of the column is

    def marginal(self, choosing: Choosing) -> Floats:
        """In the model's unit. It is (taste, case) for a coefficient, and (alternative, taste, case) for a column."""
        if self.column is None:
            return choosing.tastes.coefficient(str(self.coefficient))
        return choosing.marginal(self.column) / (choosing.tastes.scale * self.per_unit)


def require_amount(model: PredictingModel, cost: object) -> None:
    known = list(dict.fromkeys([*model.linear_utility.coefficients, *model.numeric_columns()]))
    if not isinstance(cost, str) or cost not in known:
        raise InputError(
            f"The cost is {quote(cost)}, which is not among the parameters or the numeric columns of the formula, "
            f"{quote_some(known, 30)}."
        )


def through_column(terms: Terms, cost: str, layout: Layout, values: dict[str, float]) -> tuple[Money, Floats | None]:
    """The money of a column, or of a coefficient's column. With it, the slope of that coefficient's term in each cell.

    The amount is the term if that is a multiple of the column, such as I(cost / 100), and otherwise the column.
    """
    utility = terms.utility
    column = terms.column_of(cost) if cost in terms.coefficients else cost
    if column is None:
        return Money(cost, coefficient=cost), None
    terms.doubt_steps(column)
    if cost == column:
        return Money(cost, column=cost), None
    design = utility.design(layout, column, False, {name: values[name] for name in utility.formula.exponents})
    alone = np.array([name == cost or name in utility.scales for name in utility.names], dtype=float)
    slopes = np.where(layout.open, design.utilities(alone), 0.0)
    acting = slopes[slopes != 0]
    if len(acting) and np.ptp(acting) <= 1e-9 * abs(acting[0]):
        return Money(cost, column=column, per_unit=float(acting[0])), slopes
    return Money(column, column=column), slopes


def money_for_welfare(model: PredictingModel, cost: str | None, layout: Layout) -> Money | None:
    """The money that was named, or that of the model's unit. None if there is neither."""
    terms = Terms(model.linear_utility)
    named = unit_coefficient(model) if cost is None else cost
    if named is None:
        return None
    require_amount(model, named)
    terms.doubt_other_names(named)
    if named in terms.coefficients and not _rivals(terms, named) and not _BENT.search(terms.coefficients[named].term):
        return Money(named, coefficient=named)
    return through_column(terms, named, layout, model.all_values())[0]


def has_mean(model: PredictingModel, money: Money) -> bool:
    """Whether an amount in this money has a mean over the tastes, which draws cannot tell. Warn if it has none."""
    terms = Terms(model.linear_utility)
    names = [money.coefficient] if money.column is None else terms.holding(money.column)
    reasons = (model.money_without_mean(name) for name in terms.coefficients if name in names)
    if reason := next(filter(None, reasons), None):
        warn(f"{reason} An amount in {quote(money.name)} therefore has no mean over the people, and is left empty.")
    return reason is None


def unit_coefficient(model: PredictingModel) -> str | None:
    """The coefficient that the fit was given as `unit`. A model keeps it in words, which end in its name."""
    held = (name for name in model.linear_utility.coefficients if (model.unit or "").endswith(f" {name!r}"))
    return max(held, key=len, default=None)


def unit_doubt(model: PredictingModel) -> str | None:
    """What to say if one unit of utility is not the same amount of money for everybody."""
    terms, unit = Terms(model.linear_utility), unit_coefficient(model)
    column = None if unit is None else terms.column_of(unit)
    if unit is None or column is None:
        return None
    if rivals := _rivals(terms, unit):
        reason = f"{quote(column)} is also in {quote_some(rivals)}"
    elif _BENT.search(terms.coefficients[unit].term):
        reason = f"that term is not a fixed multiple of {quote(column)}"
    else:
        return None
    return (
        f"With {argument('unit', unit)}, one unit of utility is not the same amount of {quote(column)} for everybody, "
        f"because {reason}. The coefficients, the log-sums and the value of a decision are therefore not in money. "
        "Willingness to pay and the welfare of a forecast are: they use each case's own marginal utility."
    )


def _rivals(terms: Terms, coefficient: str) -> list[str]:
    column = terms.column_of(coefficient)
    return [] if column is None else [name for name in terms.holding(column) if name != coefficient]


def _spelled(column: str) -> str:
    return rf"(?<![\w.])`?{re.escape(column)}`?(?![\w.])"
