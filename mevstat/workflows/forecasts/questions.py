"""What a prediction can be asked, and its answers: flat tables for the record, and tables to print."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat._core.display import Summary
from mevstat.errors import InputError, argument, quote
from mevstat.workflows.options import option, switch

if TYPE_CHECKING:
    import pandas as pd

    from mevstat.calibration.choices.model import ChoiceModel
    from mevstat.tables.sources import Source
    from mevstat.workflows.types import Seed, TableInput

_CASES_SHOWN = 10


@dataclass
class Answers:
    facts: dict[str, Any] = field(default_factory=dict)
    tables: "dict[str, pd.DataFrame]" = field(default_factory=dict)
    shown: list[Summary] = field(default_factory=list)

    def add(self, name: str, frame: "pd.DataFrame", *levels: str) -> None:
        """Keep a table, with the levels of its rows as its first columns. Those of a segment come on top."""
        import pandas as pd

        names = ["segment"] * (frame.index.nlevels > len(levels)) + list(levels)
        flat = frame.rename_axis(index=names, columns=None).rename(columns=lambda text: text.replace(" ", "_"))
        self.tables[name] = pd.concat([self.tables.get(name), flat.reset_index()], ignore_index=True)


@dataclass(kw_only=True)
class Questions:
    scenario: "TableInput | None" = option("FILE", "The same cases after a change, to compare.", typed=Path)
    cost: str | None = option("NAME", "The column or term that gives a scenario's welfare in money. [the fit's unit]")
    by: str | None = option("COLUMN", "Also give the results for each segment in this column.")
    weights: str | None = option("COLUMN", "A weight per case. [as in the fit]")
    probabilities: bool = switch("Give each case's probabilities, though something else is asked for too.")
    elasticities: list[str] | None = option("COLUMN", "Give the shares' elasticities in this column. Repeat it.")
    marginal_effects: list[str] | None = option("COLUMN", "Give the shares' change per unit of it. Repeat it.")
    together: bool = switch("Change those columns for all alternatives at once, as for an income.")
    willingness_to_pay: str | None = option("COST", "Value each term in the unit of this cost.", aliases=("wtp",))
    of: list[str] | None = option("COLUMN", "Value this column through all its terms instead. Repeat it.")
    average: str = option("KIND", "What willingness to pay averages: utilities or cases.", "utilities")
    fieller: bool = switch("Give Fieller's intervals for willingness to pay.")
    score: bool = switch("Score the model on the choices in the table.")
    folds: int | None = option("N", "Score it by cross-validation in so many folds.")
    groups: str | None = option("COLUMN", "The persons, each of whom stays within one fold.")
    intervals: bool = switch("Also give intervals for shares, elasticities and marginal effects.")
    alpha: float = option("A", "Intervals have the level 1 - A.", 0.05)
    draws: int | None = option("N", "Simulate a scenario's intervals from so many draws. [the delta method]")
    seed: "Seed" = option("N", "The seed of the draws and the folds.", 0, typed=int)

    def check(self) -> None:
        """Refuse an option that nothing would use."""
        from mevstat.calibration.core.model import normal_quantile

        normal_quantile(self.alpha)
        has_scenario, valued = self.scenario is not None, self.willingness_to_pay is not None
        needs = [
            ("cost", self.cost is not None, "scenario", has_scenario),
            ("draws", self.draws is not None, "scenario", has_scenario),
            ("together", self.together, "elasticities", bool(self.elasticities or self.marginal_effects)),
            ("of", bool(self.of), "willingness_to_pay", valued),
            ("average", self.average != "utilities", "willingness_to_pay", valued),
            ("fieller", self.fieller, "willingness_to_pay", valued),
            ("groups", self.groups is not None, "folds", self.folds is not None),
        ]
        for name, given, other, met in needs:
            if given and not met:
                raise InputError(f"Nothing uses {argument(name)}. Add {argument(other)}, or leave it out.")
        if self.weights is not None and self._scored:
            raise InputError(f"A score uses the fit's own column of weights. Ask for it without {argument('weights')}.")

    def table_names(self) -> list[str]:
        asked = {
            "shares": True,
            "welfare": self.scenario is not None,
            "elasticities": self.elasticities,
            "marginal_effects": self.marginal_effects,
            "willingness_to_pay": self.willingness_to_pay,
        }
        names = [name for name, wanted in asked.items() if wanted]
        segmented = [f"{name}_by_segment" for name in names] if self.by is not None else []
        return ["probabilities", *names, *segmented, *["observed_shares"] * self._scored]

    def answered(
        self, model: "ChoiceModel", base: "Source", changed: "Source | None", reading: dict[str, Any], by_default: bool
    ) -> Answers:
        """With `by_default`, the probabilities of the cases are given if nothing but shares is asked for."""
        answers = Answers({"alpha": self.alpha, "by": self.by})
        if changed is not None:
            self._scenario(answers, model, base, changed, reading)
        for by in dict.fromkeys([None, self.by]):
            options = reading | {"by": by, "weights": self.weights, "alpha": self.alpha}
            suffixes = ("", "") if by is None else ("_by_segment", " by segment")
            if changed is None:
                self._shares(answers, model, base, options, *suffixes)
            self._effects(answers, model, base, options, *suffixes)
            self._willingness(answers, model, base, options, *suffixes)
        if self._scored:
            self._score(answers, model, base, reading)
        if self.probabilities or (by_default and all(name.startswith("shares") for name in answers.tables)):
            answers.tables["probabilities"] = self.by_case(model, base, changed, reading, answers.shown)
        return answers

    def by_case(
        self,
        model: "ChoiceModel",
        base: "Source",
        changed: "Source | None",
        reading: dict[str, Any],
        shown: list[Summary] | None = None,
    ) -> "pd.DataFrame":
        """A row per case and alternative, with its probability, or with those before and after."""
        from mevstat.calibration.forecast.population import Reading
        from mevstat.calibration.forecast.results import percentages, table_of
        from mevstat.calibration.forecast.scenario import both_probabilities
        from mevstat.io.predictions import long_table

        if changed is None:
            frames = {
                "probability": model.probabilities(base, case=reading["case"], alternative=reading["alternative"])
            }
        else:
            frames = both_probabilities(model, base, changed, Reading(**reading))
        for name, frame in frames.items() if shown is not None else ():
            title = "Probabilities in %" if changed is None else f"Probabilities {name}, in %"
            shown.append(table_of(title, frame, percentages, _CASES_SHOWN))  # type: ignore[union-attr]
        return long_table(frames)

    @property
    def _scored(self) -> bool:
        return self.score or self.folds is not None

    def _scenario(
        self, answers: Answers, model: "ChoiceModel", base: "Source", changed: "Source", reading: dict[str, Any]
    ) -> None:
        options: dict[str, Any] = {name: getattr(self, name) for name in ("cost", "by", "weights", "alpha", "draws")}
        if self.cost is None and model.unit is None:
            options["cost"] = self.willingness_to_pay
        found = model.forecast(base, changed, seed=self.seed, **options, **reading)
        answers.facts |= {"welfare_unit": found.unit, "nobs": found.nobs, "weight": found.weight, "draws": found.draws}
        answers.add("shares", found.shares, "alternative")
        answers.add("welfare", found.welfare, "sum")
        if found.shares_by_segment is not None and found.welfare_by_segment is not None:
            answers.add("shares_by_segment", found.shares_by_segment, "alternative")
            answers.add("welfare_by_segment", found.welfare_by_segment, "sum")
        answers.shown += found.tables()

    def _shares(
        self, answers: Answers, model: "ChoiceModel", base: "Source", options: dict[str, Any], key: str, words: str
    ) -> None:
        from mevstat.calibration.forecast.results import percentages, table_of

        found: Any = model.shares(base, intervals=self.intervals, **options)
        found = found.to_frame() if found.ndim == 1 else found
        answers.shown.append(table_of(f"Shares{words}, in %" if words else "Shares in %", found, percentages))
        if not self.intervals:
            found = (found.iloc[:, 0] if options["by"] is None else _stacked(found)).to_frame("estimate")
        answers.add(f"shares{key}", found, "alternative")

    def _effects(
        self, answers: Answers, model: "ChoiceModel", base: "Source", options: dict[str, Any], key: str, words: str
    ) -> None:
        from mevstat.calibration.forecast.results import alike, table_of

        for name, title in (
            ("elasticities", "Elasticities of the shares in"),
            ("marginal_effects", "Marginal effects of"),
        ):
            for column in dict.fromkeys(getattr(self, name) or ()):
                found = getattr(model, name)(column, base, together=self.together, intervals=self.intervals, **options)
                answers.shown.append(table_of(f"{title} {quote(column)}{words}", found, alike(found)))
                flat = found if self.intervals else _stacked(found).to_frame("estimate")
                answers.add(f"{name}{key}", flat.assign(column=column)[["column", *flat]], "changed", "responding")

    def _willingness(
        self, answers: Answers, model: "ChoiceModel", base: "Source", options: dict[str, Any], key: str, words: str
    ) -> None:
        from mevstat.calibration.forecast.results import table_of

        if (cost := self.willingness_to_pay) is not None:
            how: dict[str, Any] = {"average": self.average, "method": "fieller" if self.fieller else "delta"}
            found = model.willingness_to_pay(cost, base, of=self.of, **how, **options)
            answers.facts["cost"] = cost
            answers.shown.append(table_of(f"Willingness to pay{words}, in the unit of {quote(cost)}", found))
            answers.add(f"willingness_to_pay{key}", found, "term")

    def _score(self, answers: Answers, model: "ChoiceModel", base: "Source", reading: dict[str, Any]) -> None:
        if self.folds is None:
            found = model.score(base, **reading)
        else:
            found = model.cross_validate(base, groups=self.groups, folds=self.folds, seed=self.seed, **reading)
        figures = {name: getattr(found, name) for name in ("nobs", "llf", "llnull", "prsquared", "hit_rate")}
        answers.facts["score"] = figures | {"folds": self.folds}
        answers.add("observed_shares", found.shares, "alternative")
        answers.shown += found.tables()


def _stacked(frame: "pd.DataFrame") -> "pd.Series":
    """The cells row by row, with the column as a last level of the labels. Gaps stay."""
    import numpy as np
    import pandas as pd

    levels = [frame.index.get_level_values(at).repeat(frame.shape[1]) for at in range(frame.index.nlevels)]
    columns = frame.columns.take(np.tile(np.arange(frame.shape[1]), len(frame)))
    return pd.Series(frame.to_numpy().ravel(), pd.MultiIndex.from_arrays([*levels, columns]))
