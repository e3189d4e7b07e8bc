"""The design of a study: its sizes, its grids, and how it reads the paper."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from mevstat._core.checks import one_of, positive_number, whole_number
from mevstat.errors import InputError, quote
from mevstat.paper.instances import KINDS, Instance, Setting, draw_instance
from mevstat.rbridge import session
from mevstat.sampling.stream import SAMPLERS

# Chosen to bring Table 2 close to the paper's. No source gives it.
FITTED_FACTOR = 3.0
_DESIGN = ("sites", "alternatives", "nu", "repetitions", "p", "scenarios", "out_of_sample", "delta")
# Where the paper's text puts low, medium and high VSS.
_NOTABLE_NU = {"L": (10, 20, 90), "NL": (20, 70, 90)}


@dataclass(frozen=True, kw_only=True)
class Study:
    """What to run. The defaults are the 720 instances of section 5.2, in the consistent reading of the text.

    A setting is one class of `kinds`, one `nu` and one repetition; it is solved for every `p`. `scenarios` are
    the sizes of the SB models, and `delta` the errors of the parameters in percent. `sampler` "auto" is "evd"
    where R works, else "numpy". A setting's numbers depend on `seed`, but not on the rest of the grid.

    Two options give other readings. With `beta_as_scale`, class L puts the Gumbel scale s in place of β = 1/s
    in the closed form, and takes absolute gaps. `nl_utility_factor` multiplies V̄ in class NL.

    >>> Study().instance("NL", nu=50).V.shape
    (100, 10)
    """

    sites: int = 100
    alternatives: int = 10
    kinds: Sequence[str] = KINDS
    nu: Sequence[int] = (10, 20, 30, 40, 50, 60, 70, 80, 90)
    repetitions: int = 10
    p: Sequence[int] = (5, 10, 20, 25)
    scenarios: Sequence[int] = (10, 50, 100, 500, 1000)
    out_of_sample: int = 10_000
    delta: Sequence[int] = (10, 20, 30, 40, 50, 60, 70)
    seed: int = 0
    sampler: str = "auto"
    beta_as_scale: bool = False
    nl_utility_factor: float = 1.0

    def __post_init__(self) -> None:
        kinds = [one_of(kind, "A class", KINDS) for kind in _listed(self.kinds, "kinds")]
        sites = whole_number(self.sites, "The number of sites", 1)
        checked = {
            "sites": sites,
            # Class NL has two nests of two or more.
            "alternatives": whole_number(self.alternatives, "The number of alternatives", 4 if "NL" in kinds else 1),
            "kinds": _distinct(kinds, "kinds"),
            "nu": _grid(self.nu, "nu", 1, 100),
            "repetitions": whole_number(self.repetitions, "The number of repetitions", 1),
            "p": _grid(self.p, "p", 1, sites, ", the number of sites"),
            "scenarios": _grid(self.scenarios, "scenarios", 1),
            "out_of_sample": whole_number(self.out_of_sample, "The number of out-of-sample scenarios", 1),
            "delta": _grid(self.delta, "delta", 0, 99, ", so that a drawn degree stays above 0"),
            "seed": _grid([whole_number(self.seed, "The seed")], "seed", 0, 2**63 - 1, ", since files hold 64 bits")[0],
            "sampler": one_of(self.sampler, "The sampler", ["auto", *SAMPLERS]),
            "nl_utility_factor": positive_number(self.nl_utility_factor, "The factor on the NL utilities"),
        }
        if not isinstance(self.beta_as_scale, bool):
            raise InputError(f"beta_as_scale is {quote(self.beta_as_scale)}. Give True or False.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def quick(cls, **options: Any) -> "Study":
        """A small grid that still gives every output. `options` replace its fields."""
        return cls(**{"sites": 50, "nu": (10, 50, 90), "repetitions": 2, "out_of_sample": 2000, **options})

    def instance(self, kind: str, nu: int, repetition: int = 0) -> Instance:
        """The data of one setting: `.V`, `.fixed_cost`, `.mev`, and `.program(p)` to solve it."""
        (share,) = _grid([nu], "nu", 1, 100)
        setting = Setting(one_of(kind, "The class", self.kinds), share, whole_number(repetition, "The repetition"))
        return draw_instance(self, setting)


def settings(study: Study) -> list[Setting]:
    return [Setting(*each) for each in product(study.kinds, study.nu, range(study.repetitions))]


def departures(study: Study) -> list[str]:
    """The sizes and grids that are not the paper's."""
    return [name for name in _DESIGN if getattr(study, name) != getattr(Study, name)]


def with_sampler(study: Study) -> Study:
    """The study with "auto" replaced by the sampler that it stands for."""
    if not isinstance(study, Study):
        raise InputError(f"The study is {quote(study)}. Pass a Study, such as Study(repetitions=2).")
    return study if study.sampler != "auto" else replace(study, sampler="evd" if session.available() else "numpy")


def other_reading(study: Study) -> Study:
    """For each class, the alternative reading if the study has the consistent one, and the other way round."""
    factor = FITTED_FACTOR if study.nl_utility_factor == 1 else 1.0
    return replace(study, beta_as_scale=not study.beta_as_scale, nl_utility_factor=factor)


def reading_name(study: Study, kind: str) -> str:
    if kind == "L":
        return "β = scale, absolute gaps" if study.beta_as_scale else "consistent"
    factor = study.nl_utility_factor
    return "consistent" if factor == 1 else f"V̄ × {factor:g}{' (fitted)' if factor == FITTED_FACTOR else ''}"


def notable_nu(grid: Sequence[int], kind: str) -> list[int]:
    """The values of ν in Figures 5 to 8: the paper's, or else the ends and the middle of the grid."""
    if set(_NOTABLE_NU[kind]) <= set(grid):
        return list(_NOTABLE_NU[kind])
    return sorted({grid[0], grid[len(grid) // 2], grid[-1]})


def _listed(values: Any, what: str) -> list[Any]:
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not listed:
        raise InputError(f"{what} is empty. Give one value or more.")
    return listed


def _distinct(values: list[Any], what: str) -> tuple[Any, ...]:
    for value in values:
        if values.count(value) > 1:
            raise InputError(f"{what} lists {quote(value)} twice. Give each value once.")
    return tuple(sorted(values))


def _grid(values: Any, what: str, least: int, most: int | None = None, why: str = "") -> tuple[int, ...]:
    grid = _distinct([whole_number(value, f"A value of {what}", least) for value in _listed(values, what)], what)
    if most is not None and grid[-1] > most:
        raise InputError(f"A value of {what} is {grid[-1]}. Give at most {most}{why}.")
    return grid
