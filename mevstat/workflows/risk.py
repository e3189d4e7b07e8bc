"""The options of a solve that state the decision's risk, or weigh it against the mean."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mevstat.errors import InputError, argument
from mevstat.workflows.options import option
from mevstat.workflows.request import Problem, Request, tastes_option

if TYPE_CHECKING:
    from mevstat.programs.analysis.profit import ProfitLaw
    from mevstat.programs.solution import Solution
    from mevstat.workflows.types import Tastes


@dataclass
class RiskOptions:
    risk_aversion: float | None = option("W", "Optimise (1 - W) x mean + W x CVaR, with W from 0 to 1.")
    tail: float | None = option("Q", "The share of worst outcomes that CVaR averages. [0.05]")
    tastes: "Tastes | None" = tastes_option()

    @property
    def asked(self) -> bool:
        return self.tail is not None or self.risk_aversion is not None

    @property
    def tail_share(self) -> float:
        return 0.05 if self.tail is None else self.tail

    def check(self, request: Request) -> None:
        from mevstat.programs.analysis.aversion import checked_tail, checked_weight

        checked_tail(self.tail_share, argument("tail"))
        if self.risk_aversion is not None:
            checked_weight(self.risk_aversion, argument("risk_aversion"))
            if request.method.main_method != "mev":
                raise InputError(
                    f"{argument('risk_aversion')} is exact, and uses no other method. "
                    f"Give {argument('method', 'mev')} with it."
                )

    def decide(self, request: Request, problem: Problem) -> "Solution | None":
        """The risk-averse decision, if one is asked for."""
        if self.risk_aversion is None:
            return None
        from mevstat.programs.analysis.aversion import refusal
        from mevstat.programs.program import Program

        program, mixed = problem.program, "The search for a risk-averse decision is not exact where tastes vary."
        if not isinstance(program, Program):
            raise InputError(
                f"{argument('risk_aversion')} does not apply where the utilities depend on the decision. "
                f"{argument('tail')} and {argument('report')} still give the decision's risk."
            )
        if reason := mixed if program.mixture else refusal(program.form.gumbel("A risk-averse decision")):
            raise InputError(
                f"{reason} Leave out {argument('risk_aversion')}; "
                f"{argument('tail')} and {argument('report')} still give the decision's risk."
            )
        request.begin("Solving for mean and CVaR")
        return program.solve_risk_averse(self.risk_aversion, tail=self.tail_share, **request.method.limits)

    def entries(self, request: Request, problem: Problem, solution: "Solution") -> dict[str, Any]:
        """What the record says of the risk."""
        if not self.asked:
            return {}
        return self.of_law(problem.program.profit(solution.x, seed=request.method.seed or 0))

    def of_law(self, law: "ProfitLaw") -> dict[str, Any]:
        risk: dict[str, Any] = {"std": law.std(), "tail": self.tail_share, "cvar": law.cvar(self.tail_share)}
        if law.sense == "profit":
            risk["chance_of_loss"] = round(law.chance_of_loss(), 9)
        if law.draws:
            ends = law.figures(self.tail_share)[["lower", "upper"]]
            risk |= {f"{name}_interval": ends.loc[name].tolist() for name in ends.index if name in risk}
            risk["draws"] = law.draws
        if self.risk_aversion is not None:
            risk["aversion"] = self.risk_aversion
        return {"risk": risk}
