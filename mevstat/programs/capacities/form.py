"""A program whose DCPs share capacities, as a frozen value.

It is no `TwoStage`, because a unit of a variable does not earn a fixed amount here. An analysis that takes a
`TwoStage` therefore cannot be run on it by mistake.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats, Ints, no_negative_zero
from mevstat.errors import InputError, SolverError
from mevstat.programs.capacities.conflict import describe_conflict, describe_overload
from mevstat.programs.capacities.demand import Demand
from mevstat.programs.capacities.prices import Overload, Priced, Pricing
from mevstat.programs.form import Form, TwoStage
from mevstat.solvers.milp import MilpResult


@dataclass(frozen=True, eq=False)
class CapacityForm(Form):
    """max f(x) + min_λ (Σ_i x_i · volume_i · W_i(λ) + λ·C). `free` is the same program without the capacities."""

    free: TwoStage
    demand: Demand
    # The prices of the latest decision. They are only where the next search for that decision starts.
    remembered: dict[bytes, Floats] = field(default_factory=dict, repr=False)

    @property
    def dcps(self) -> pd.Index:
        return self.free.dcps

    @property
    def alternatives(self) -> pd.Index:
        return self.free.alternatives

    @property
    def volume(self) -> Floats | None:
        return self.free.volume

    def amounts(self, x: Floats) -> Floats:
        """The number of choices at each DCP, for one decision or for a row of each."""
        return self.free.totals(np.maximum(x[..., self.free.triggers], 0))

    def triggered(self, x: Floats) -> Ints:
        return np.flatnonzero(x[self.free.triggers] > 0)

    def remember(self, x: Floats, prices: Floats) -> None:
        self.remembered.clear()
        self.remembered[x.tobytes()] = prices

    def priced(self, x: Floats) -> Priced:
        """The second stage of `x`, which must be able to meet the capacities."""
        amounts = self.amounts(x)
        found = Pricing(self.demand, amounts).solve(self.remembered.get(x.tobytes()))
        if isinstance(found, Overload):
            raise InputError(f"{describe_overload(self.demand, amounts, found)}. Give a feasible decision.")
        self.remember(x, found.prices)
        return found

    def profit(self, x: Floats) -> float:
        return self.stage.value(x) + self.priced(x).value

    def prices(self, x: Floats) -> pd.Series:
        marginal = Pricing(self.demand, self.amounts(x)).marginal(self.priced(x))
        return pd.Series(no_negative_zero(marginal), self.demand.capacities.names, name="price")

    def usage(self, x: Floats) -> pd.Series:
        return pd.Series(self.priced(x).usage, self.demand.capacities.names, name="usage")

    def earnings(self, x: Floats) -> Floats:
        """What a unit of each variable earns if its choices follow the prices of `x`, without paying them."""
        prices, dcps = self.priced(x).prices, np.arange(len(self.dcps))
        net, shares = self.demand.respond(prices, dcps)
        return self.free.unit_profits(net + self.demand.capacities.expected_use(shares, dcps) @ prices)

    def charged(self, x: Floats) -> TwoStage:
        """The program without capacities in which each alternative pays the prices of `x`."""
        dcps, recourse = np.arange(len(self.dcps)), self.demand.recourse
        charges = np.broadcast_to(self.demand.capacities.charges(self.priced(x).prices, dcps), recourse.utilities.shape)
        return replace(self.free, recourse=recourse.derived(dcps, -charges, self.dcps))

    def probabilities(self, x: Floats) -> pd.DataFrame:
        dcps = self.triggered(x)
        return pd.DataFrame(self.demand.respond(self.priced(x).prices, dcps).shares, self.dcps[dcps], self.alternatives)

    def found(self, result: MilpResult) -> Floats | None:
        if (x := super().found(result)) is not None:
            try:
                self.priced(x)
            except InputError as error:
                fault = str(error).removesuffix("Give a feasible decision.")
                raise SolverError(f"The solver's decision fails the check: {fault}Try the other solver.") from None
        return x

    def describe_infeasibility(self) -> str:
        return describe_conflict(self.free, self.demand)


def without_capacities(form: TwoStage | CapacityForm) -> TwoStage:
    """For what capacities do not change, such as the distributions. Its values are not those of `form`."""
    return form.free if isinstance(form, CapacityForm) else form
