"""Observed oscillations, best values and their known utilities, as the fits and the cross-check read them."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mevstat.errors import InputError
from mevstat.workflows.frames import refuse_numbers_as_labels
from mevstat.workflows.inputs import FormatOptions, name_of
from mevstat.workflows.options import option

if TYPE_CHECKING:
    import pandas as pd

    from mevstat.calibration.noise.data import Observations
    from mevstat.workflows.types import TableInput, TensorInput


@dataclass
class ObservationOptions:
    scenario: str | None = option("COLUMN", "The scenarios. [scenario]")
    dcp: str | None = option("COLUMN", "The DCPs. [site or dcp]", aliases=("dcp",))
    value: str | None = option("COLUMN", "The values of a long table. [detected]")
    ignore: list[str] | None = option("COLUMN", "A column to leave out. Repeat it.")

    @property
    def given(self) -> bool:
        return any(vars(self).values())

    def oscillations(
        self, data: "TensorInput", alternative: str | None, format: FormatOptions, expected: Iterable[object] = ()
    ) -> "Observations":
        """From a scenario file or a tensor, or from a long or wide table."""
        from mevstat.calibration.noise.data import read_oscillations
        from mevstat.io.tensors import RECORD

        table = None if _is_tensor(data, format) else format.open(data, "data", expected)
        if table is not None and not table.find(RECORD) and (self.ignore or not table.find("probability")):
            return read_oscillations(table, self._named | {"alternative": alternative}, self.ignore or [])
        if self.given or alternative:
            raise InputError(
                f"{name_of(data, 'data')} is a scenario file, which names its own dimensions. "
                "Leave out the options that name columns."
            )
        return read_oscillations(format.scenarios(data, "data"))

    def maxima(self, data: "TableInput", V: "pd.DataFrame | None", format: FormatOptions) -> "Observations":
        from mevstat.calibration.noise.data import read_maxima

        return read_maxima(format.open(data, "data", labels_of(V)), self._named, V, self.ignore or [])

    @property
    def _named(self) -> dict[str, str | None]:
        return {"scenario": self.scenario, "dcp": self.dcp, "value": self.value}


def alternative_option() -> Any:
    return option("COLUMN", "Of a long table. [alternative]")


def labels_of(V: "pd.DataFrame | None") -> list[Hashable]:
    return [] if V is None else [*V.index, *V.columns]


def known_utilities(
    given: "TableInput | None", format: FormatOptions, expected: Iterable[object] = ()
) -> "pd.DataFrame | None":
    """A table of sites as a solve reads it. Its fixed costs play no part here."""
    if given is None:
        return None
    from mevstat.tables.sites import DcpTable, find_layout

    table = format.for_other_files.open(given, "V", expected)
    cost = table.find("fixed_cost")
    layout = find_layout(table, ignored=[cost] if cost else [])
    refuse_numbers_as_labels(given, table, layout)
    return DcpTable(table, layout).values()


def _is_tensor(data: object, format: FormatOptions) -> bool:
    from mevstat.mev.labels import is_data_array
    from mevstat.tables.read.files import kind_of, open_file, peek

    if not isinstance(data, Path):
        return is_data_array(data)
    kind = kind_of(peek(data, unpack=True))
    if kind in ("rds", "rdata"):
        from mevstat.tables.read.r_objects import load_r_object

        return not load_r_object(open_file(data, format.checked)).is_frame
    return kind == "netcdf" or data.suffix.lower() == ".zarr"
