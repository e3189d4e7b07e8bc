"""A solved process as a plain record and as a table."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from mevstat._version import __version__
from mevstat.io.results import joined_label
from mevstat.programs.sequential.process import Process
from mevstat.sampling.tensor import noise_record

FORMAT = "mevstat-process"
VERSION = 1


def process_record(process: Process, start: Hashable | None) -> dict[str, Any]:
    """The figures of the first stage, and with a `start` those of the paths from it."""
    probabilities: dict[str, dict[str, float]] = {}
    shares = process.first_choices()["probability"]
    for (state, alternative), share in zip(shares.index, shares.tolist(), strict=True):
        probabilities.setdefault(joined_label(state), {})[joined_label(alternative)] = share
    record = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"mevstat {__version__}",
        "sense": process.sense,
        "horizon": process.horizon,
        "discount": process.discount,
        "distribution": noise_record(process.walker.policy.moves.noise),
        "values": _by_state(process.values),
        "std": _by_state(process.std),
        "probabilities": probabilities,
    }
    if start is None:
        return record
    discounted = not process.ends_from(start)
    visits = _by_state(process.visits(start, discounted=discounted))
    return record | {"start": joined_label(start), "visits": visits, "visits_discounted": discounted}


def choice_table(process: Process, start: Hashable | None) -> pd.DataFrame:
    """A row per choice, at every stage."""
    table = process.choices.copy()
    if process.horizon is None:
        table["state_value"] = process.values[table.index.get_level_values("state")].to_numpy()
    else:
        values = pd.concat({stage: process.values_at(stage) for stage in table.index.unique("stage")})
        table["state_value"] = values.reindex(table.index.droplevel("alternative")).to_numpy()
    if start is not None:
        discounted = not process.ends_from(start)
        table["discounted_flow" if discounted else "flow"] = process.flows(start, discounted=discounted).to_numpy()
    return table.assign(format_version=VERSION)


def _by_state(numbers: pd.Series) -> dict[str, float]:
    return dict(zip(map(joined_label, numbers.index), numbers.tolist(), strict=True))
