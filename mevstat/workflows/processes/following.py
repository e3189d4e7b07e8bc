"""A process that follows the decision: the table of sites then holds each one's first state."""

from collections.abc import Sequence
from dataclasses import dataclass

from mevstat._core.arrays import first_true
from mevstat.errors import InputError, argument, quote, quote_some
from mevstat.mev.distributions import MEV
from mevstat.programs.sequential.process import Process
from mevstat.programs.sequential.start import StartedProcess
from mevstat.tables.read.table import Table
from mevstat.tables.sites import DcpColumns, DcpTable, first_of


@dataclass(frozen=True)
class Following:
    process: Process
    mev: MEV

    def dcps(
        self, table: Table, site: str | None, noun: str, labels: Sequence[str], attributes: Sequence[str | None]
    ) -> DcpTable:
        """The table is read as a long one, with the state in the place of the alternative."""
        if (state := table.find("state")) is None:
            raise InputError(
                f"{table.source} has no column 'state'. Its columns are {quote_some(table.columns, 12)}. "
                f"With {argument('moves')}, give the state in which each {noun} starts."
            )
        own = [name for name in attributes if name]
        named = [site] if site else labels or [first_of(table, noun, "site") or table.label_column(own)]
        dcps = DcpTable(table, DcpColumns([table.column(name) for name in named], state, None, own, (), noun))
        if (row := first_true(dcps.row_labels.duplicated())) is not None:
            raise InputError(
                f"{table.where(row)}: {noun} {quote(dcps.row_labels[row])} has a row already. Give it one first state."
            )
        return dcps

    def started(self, dcps: DcpTable) -> StartedProcess:
        table, known = dcps.table, self.process.states
        states = table.labels("state")
        if (row := first_true(~states.isin(known))) is not None:
            raise InputError(
                f"{table.where(row)}: the state {quote(states[row])} has no moves. Give one of {quote_some(known, 12)}."
            )
        return self.process.starting_at(states.to_series(index=dcps.dcps))
