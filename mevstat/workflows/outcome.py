"""What a job gives back, and how it tells of its progress."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar

if TYPE_CHECKING:
    from mevstat.mev.mixture import MixedMEV
    from mevstat.mev.noise import Distributions

Result = TypeVar("Result")
# Called with (step, done, total): with a total of 0 as each step starts, and again where the step counts its work.
StepProgress: TypeAlias = Callable[[str, int, int], None]


@dataclass(frozen=True, eq=False)
class Outcome(Generic[Result]):
    """What a job found. Get one from any function of `mevstat.workflows`.

    Attributes
    ----------
    record : dict
        Plain lists, dicts, texts and numbers. It is what the command prints as JSON, where NaN becomes null.
    result : Solution, DataFrame, fit or DataArray
        The library's own object, for further work.
    mev : MEV, MixedMEV or None
        The distribution that the job used or estimated. An instance file has none.

    Examples
    --------
    >>> import mevstat as ms
    >>> drawn = ms.workflows.sample(alternatives=["truck", "van"], scenarios=3, seed=1)
    >>> drawn.record["sizes"], drawn.result.shape
    ({'scenario': 3, 'alternative': 2}, (3, 2))
    """

    record: dict[str, Any]
    result: Result = field(repr=False)
    mev: "Distributions | MixedMEV | None" = field(repr=False)
    # What only some runs find, such as a tour or suggested nests. A summary prints it beside the usual entries.
    details: dict[str, Any] = field(default_factory=dict, repr=False)
