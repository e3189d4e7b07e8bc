"""The options of a prediction that change the model first."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat.errors import InputError, argument
from mevstat.workflows.options import option
from mevstat.workflows.text_forms import read_fixed

if TYPE_CHECKING:
    from mevstat.calibration.choices.model import ChoiceModel
    from mevstat.tables.sources import Source
    from mevstat.workflows.types import FixedInput


@dataclass(kw_only=True)
class AdjustOptions:
    match_shares: "FixedInput | None" = option(
        "LABEL=SHARE", "Recalibrate the constants to this known share, such as bus=0.2. Repeat it.", typed=list[str]
    )
    add: "FixedInput | None" = option("LABEL=CONSTANT", "Add one new alternative with this constant.", typed=list[str])
    like: str | None = option("LABEL", "The new alternative takes this one's nest and own coefficients.")
    nest: str | None = option("NAME", "The nest that the new alternative joins.")
    coefficients: "FixedInput | None" = option(
        "PARAMETER=VALUE", "A coefficient of the new alternative's own. Repeat it.", typed=list[str]
    )
    save_model: Path | None = option("FILE", "Write the model that {match_shares} or {add} gave.")

    def check(self, inputs: list[Path], out: Path | None) -> None:
        from mevstat._core.atomic import check_output

        self.match_shares = read_fixed(self.match_shares, "bus=0.2", "match_shares")
        self.coefficients = read_fixed(self.coefficients, "income[tram]=0.1", "coefficients")
        self.add = read_fixed(self.add, "tram=-0.5", "add")
        if not hasattr(self.add, "items") or len(self.add) > 1:
            raise InputError(
                f"{argument('add')} takes one alternative with its constant. For another, write this model with "
                f"{argument('save_model')} and add to that."
            )
        if not len(self.add) and (self.like or self.nest or len(self.coefficients)):
            raise InputError(
                f"{argument('like')}, {argument('nest')} and {argument('coefficients')} describe a new alternative. "
                f"Name it with {argument('add', 'tram=-0.5')}."
            )
        if self.save_model is None:
            return
        if not len(self.add) and not len(self.match_shares):
            raise InputError(f"The model is unchanged, so leave out {argument('save_model')}.")
        if out is not None and out.resolve() == self.save_model.resolve():
            raise InputError(f"{argument('out')} and {argument('save_model')} name the same file. Give each its own.")
        check_output(self.save_model, inputs)

    def applied(self, model: "ChoiceModel", base: "Source", reading: dict[str, Any]) -> "ChoiceModel":
        """A new alternative's constant counts from the recalibrated ones, so it is added last unless it has a share."""
        add, shares, coefficients = (self._values(one) for one in (self.add, self.match_shares, self.coefficients))
        if shares and not add.keys() & shares.keys():
            model, shares = model.match_shares(shares, base, **reading), {}
        for label, constant in add.items():
            model = model.with_alternative(label, constant, like=self.like, nest=self.nest, coefficients=coefficients)
        return model.match_shares(shares, base, **reading) if shares else model

    @staticmethod
    def _values(given: Any) -> dict[Any, float]:
        if not hasattr(given, "items"):
            raise InputError(f"{given!r} is no set of values by name. Give a dict, or texts such as 'bus=0.2'.")
        return dict(given.items())
