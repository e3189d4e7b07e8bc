"""The tour, from a table of arcs, and its plot."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat.errors import InputError, argument
from mevstat.workflows.inputs import FIGURE_SUFFIXES
from mevstat.workflows.options import option, switch
from mevstat.workflows.problems.kind import Kind
from mevstat.workflows.request import Problem, Request

if TYPE_CHECKING:
    from mevstat.tables.sites import DcpColumns
    from mevstat.workflows.types import TableInput


@dataclass
class Tour(Kind):
    from_: str | None = option("COLUMN", "tsp: where an arc starts. [from]")
    to: str | None = option("COLUMN", "tsp: where an arc ends. [to]")
    symmetric: bool = switch("tsp: each arc serves both directions.")
    coordinates: "TableInput | None" = option("FILE", "tsp: a table of node, x and y.", typed=Path)
    plot: Path | None = option("FILE", "tsp: draw the tour as .png, .pdf or .svg.")

    headers = ("arc", ("path",), ("cost", "time"))
    column_options = ()
    input_options = ("coordinates",)

    def build(self, request: Request) -> Problem:
        from mevstat.problems.tour import multipath_tsp
        from mevstat.tables.sites import named_column

        self._check_plot(request)
        ends = [
            named_column(request.table, self.from_, "from", argument("from_")),
            named_column(request.table, self.to, "to", argument("to")),
        ]
        costs = request.values(request.dcps(self.headers, ends), against_costs=False, sign=-1)
        mev = request.distribution(costs.columns)
        program = multipath_tsp(costs, mev, symmetric=self.symmetric)
        if self.plot is None or self.coordinates is None:
            return Problem(program, mev, _tour)

        from mevstat.plots import style, tour
        from mevstat.tables.problems import read_coordinates

        path = self.plot
        circuit: Any = program.form.stage
        places = tour.node_places(read_coordinates(request.other_table(self.coordinates, "coordinates")), circuit.nodes)

        def plotted(solution: Any) -> dict[str, Any]:
            with style.styled():
                figure = style.new_figure(*tour.SIZE)
                tour.plot_tour(solution, places, figure.add_subplot())
            style.save_figure(figure, path)
            return _tour(solution) | {"plot": str(path)}

        return Problem(program, mev, plotted)

    @classmethod
    def label_layout(cls, request: Request) -> "DcpColumns":
        return request.layout(cls.headers, ("from", "to"), [request.cost_column(required=False)])

    def _check_plot(self, request: Request) -> None:
        from mevstat._core.atomic import check_output
        from mevstat.io.table_writer import check_suffix

        if (self.plot is None) != (self.coordinates is None):
            raise InputError(
                f"A plot of the tour takes both {argument('coordinates', 'FILE')} and {argument('plot', 'FILE')}. "
                "Give the other too."
            )
        if self.plot is not None:
            check_suffix(self.plot, FIGURE_SUFFIXES)
            check_output(self.plot, request.inputs)


def _tour(solution: Any) -> dict[str, Any]:
    return {"tour": solution.tour}
