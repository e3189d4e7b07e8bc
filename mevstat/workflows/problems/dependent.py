"""Amounts that change the utilities, from a table with a column of slopes or of levels."""

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

from mevstat._core.checks import finite_number, one_of, whole_number
from mevstat.errors import InputError, argument, quote
from mevstat.workflows.options import option
from mevstat.workflows.problems.custom import COST_HEADERS, Custom
from mevstat.workflows.request import MethodOptions, Problem, Request

if TYPE_CHECKING:
    import pandas as pd

    from mevstat.programs.stages.first_stage import FirstStage
    from mevstat.tables.sites import DcpTable


@dataclass
class Dependent(Custom):
    total: float | None = option("T", "dependent: the most that all amounts may sum to.")
    upper: float | None = option("U", "dependent: the largest amount for any one site.")
    pooling: str | None = option("sum|sum_x|min|max", "dependent: how the sites' expected values combine. [sum]")
    indicators: int | None = option("N", "dependent: find the VSS, and the EVPI from N scenarios, each a solve.")

    headers = ("site", (), ("utility", "profit"))
    required: ClassVar = {}

    def build(self, request: Request) -> Problem:
        from mevstat.problems.dependent import decision_dependent
        from mevstat.programs.dependent.search import GAP

        self._check(request)
        if request.method.gap == MethodOptions.gap:  # finer than piecewise-linear bounds can prove
            request.method.gap = GAP
        table, first = request.table, None if self.first_stage is None else self.read(request)
        slope, level, cost, weight = map(table.find, ("slope", "level", "unit_cost", "weight"))
        if (slope is None) == (level is None):
            raise InputError(
                f"{request.name} must say how the utilities depend on the amount. "
                "Give it either a column 'slope' or a column 'level'."
            )
        if first is not None and cost is not None:
            raise InputError(
                f"{request.name} has a column {cost!r}, but {self.first_stage} sets the objective. Keep one."
            )
        costs = (first.sense if first else self.sense) == "cost"
        site = request.columns.site or table.find("site", "variable") or table.label_column()
        request.columns = replace(request.columns, site=None)
        labels, headers = (
            [site] if level is None else [site, level],
            ("site", *(COST_HEADERS if costs else self.headers)[1:]),
        )
        dcps = request.dcps(headers, labels, [slope, cost, weight], f" For costs, pass {argument('sense', 'cost')}.")
        priced = cost is not None or bool(first and first.stage.milp.profit.any())
        V: Any = request.values(dcps, against_costs=priced, sign=-1 if costs else 1)
        sites = dcps.dcps.unique(0).rename("site")
        slopes = None if slope is None else _slopes(request, dcps, slope).reindex(columns=V.columns)
        mev = request.distribution(V.columns)
        pooling: Any = self.pooling or "sum"
        program = decision_dependent(
            V if level is None else _by_level(V, dcps, level),
            mev,
            first or self._budget(sites, _by_site(dcps, cost), bounded=level is not None),
            slope=slopes,
            pooling=pooling,
            weights=_by_site(dcps, weight),
            opt_out=self.opt_out,
        )

        def details(solution: Any) -> dict[str, Any]:
            entries: dict[str, Any] = {"pooling": pooling}
            method = request.method
            if self.indicators is not None:
                request.begin("Finding the indicators")
                found = program.indicators(solver=method.solver, draws=self.indicators, seed=method.seed or 0)
                request.notes += [note for note in found.notes if not note.startswith("Tastes")]
                figures = {
                    name: value for name, value in asdict(found).items() if name != "notes" and value is not None
                }
                entries["indicators"] = {k: list(v) if isinstance(v, tuple) else v for k, v in figures.items()}
            return entries

        return Problem(program, mev, details)

    @classmethod
    def label_layout(cls, request: Request) -> NoReturn:
        raise InputError(
            "The scenarios of such a problem do not depend on its amounts. "
            f"Let solve draw them with {argument('scenarios', 'N')}, or give {argument('dcps')} in place of the table."
        )

    def _check(self, request: Request) -> None:
        if self.indicators:
            whole_number(self.indicators, f"{argument('indicators')}, unless 0,", least=2)
        if request.method.extensive:
            raise InputError(
                f"{argument('problem', 'dependent')} has no extensive form. Leave out {argument('extensive')}."
            )
        if self.first_stage is not None and (self.total is not None or self.upper is not None):
            raise InputError(
                f"{self.first_stage} holds the limits on the amounts. "
                f"Leave out {argument('total')} and {argument('upper')}, or {argument('first_stage')}."
            )
        if (column := request.cost_column(required=False)) and column not in (request.columns.ignore or []):
            raise InputError(
                f"{request.name} has a column {column!r}, but here nothing opens or closes. Give the cost of a unit "
                f"of the amount in a column 'unit_cost', or pass {argument('no_fixed_cost', True)}."
            )

    def _budget(self, sites: "pd.Index", cost: "pd.Series | None", bounded: bool) -> "FirstStage":
        """Amounts of 0 or more, or any of their levels if they are `bounded` by those."""
        import numpy as np

        from mevstat.programs.stages.first_stage import FirstStage

        if not bounded and self.total is None and self.upper is None:
            limits = f"{argument('total')}, {argument('upper')} or {argument('first_stage')}"
            raise InputError(f"Nothing limits the amounts. Give {limits}.")
        sense: Any = one_of(self.sense or "profit", argument("sense"), ("profit", "cost"))
        total = None if self.total is None else finite_number(self.total, argument("total"))
        first = FirstStage(
            sites,
            objective=0.0 if cost is None else cost if sense == "cost" else -cost,
            lower=-np.inf if bounded else 0.0,
            upper=np.inf if self.upper is None else finite_number(self.upper, argument("upper")),
            constraints={} if total is None else {"total": (np.ones(len(sites)), None, total)},
            sense=sense,
        )
        first.stage.noun = "site"
        return first


def _slopes(request: Request, dcps: "DcpTable", column: str) -> "pd.DataFrame":
    from mevstat.tables.sites import DcpTable

    if request.process is not None or dcps.layout.alternative is None:
        raise InputError(
            f"{request.name} has a column {column!r}, which needs a row for each site and alternative. "
            "Give a long table, or a column 'level' in its place."
        )
    others = [name for name in dcps.layout.attributes if name != column]
    return DcpTable(dcps.table, replace(dcps.layout, value=column, attributes=others)).values()


def _by_level(V: Any, dcps: "DcpTable", column: str) -> Any:
    """The same rows, with their levels as numbers."""
    import pandas as pd

    from mevstat.mev.mixture import Mixture

    rows = pd.MultiIndex.from_arrays([dcps.dcps.get_level_values(0), dcps.attribute(column).to_numpy()])
    return V.select(dcps.dcps, rows) if isinstance(V, Mixture) else V.set_axis(rows)


def _by_site(dcps: "DcpTable", column: str | None) -> "pd.Series | None":
    if column is None:
        return None
    groups = dcps.attribute(column).groupby(level=0, sort=False)
    if (differing := groups.nunique() > 1).any():
        raise InputError(
            f"{dcps.table.source}: site {quote(differing.idxmax())} has another {column} at each level. Give it one."
        )
    return groups.first()
