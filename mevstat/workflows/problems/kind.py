"""What every kind of problem provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from mevstat.workflows.options import switch
from mevstat.workflows.request import Headers, Problem, Request

if TYPE_CHECKING:
    import pandas as pd

    from mevstat.mev.mixture import Mixture
    from mevstat.tables.sites import DcpColumns, DcpTable


@dataclass
class Kind(ABC):
    """The fields of a subclass are the options of that problem. Kinds that share an option give it the same name."""

    headers: ClassVar[Headers]
    # Which of the column options "site" and "fixed_cost" apply.
    column_options: ClassVar[tuple[str, ...]] = ("site",)
    # The options that it inherits, but that do not apply.
    unused_options: ClassVar[tuple[str, ...]] = ()
    # The options that name a file to read, which no output may replace.
    input_options: ClassVar[tuple[str, ...]] = ()
    # The options without which it cannot be built, each with what to give.
    required: ClassVar[dict[str, str]] = {}

    @abstractmethod
    def build(self, request: Request) -> Problem: ...

    @classmethod
    def label_layout(cls, request: Request) -> "DcpColumns":
        """Where the table has its DCPs and alternatives, for a job that needs no values."""
        return request.layout(cls.headers, (), [request.cost_column(required=False)])


def opt_out_option() -> Any:
    return switch("An open site may pick nothing, and earn 0.")


def utilities_and_costs(
    request: Request, dcps: "DcpTable", cost_column: str | None
) -> tuple["pd.DataFrame | Mixture", "pd.Series | int"]:
    if not cost_column:
        return request.values(dcps, against_costs=False), 0
    cost = dcps.attribute(cost_column)
    return request.values(dcps, against_costs=bool(cost.any())), cost
