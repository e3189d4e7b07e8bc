"""The design of a study: its sizes, its grids, and how it reads the paper."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Literal, TypeAlias

import numpy as np

from mevstat._core.checks import one_of, positive_number, whole_number
from mevstat._core.seeds import Seed, as_seed, as_stored_seed
from mevstat._core.types import SamplerName
from mevstat.errors import InputError, quote
from mevstat.paper.instances import KINDS, Kind, PaperInstance, Purpose, Setting, draw_instance
from mevstat.rbridge import session
from mevstat.sampling.stream import SAMPLERS

# The value of any field of a Study.
StudyField: TypeAlias = float | str | Sequence[int] | Sequence[str] | Seed

# Chosen to bring Table 2 close to the paper's. No source gives it.
FITTED_FACTOR = 3.0
_DESIGN = ("sites", "alternatives", "nu", "repetitions", "p", "scenarios", "out_of_sample", "delta")
# Where the paper's text puts low, medium and high VSS.
_NOTABLE_NU = {"L": (10, 20, 90), "NL": (20, 70, 90)}


@dataclass(frozen=True, kw_only=True)
class Study:
    """The design of a rerun of the paper's experiments. The defaults give the 720 instances of section 5.2.

    A setting is one class, one value of ν and one repetition. Its data are drawn once, and solved for every `p`.
    They depend on `seed`, but not on which other settings the study has.

    The paper's text can be read in more than one way. The defaults take the reading that is consistent with its
    formulas. `beta_as_scale` and `nl_utility_factor` give the other readings.

    Parameters
    ----------
    sites : int, default 100
        The number of candidate sites.
    alternatives : int, default 10
        The number of alternatives at each site. Class NL needs 4 or more.
    kinds : list of {"L", "NL"}, default both
        The classes of instances: logit, and nested logit with two nests.
    nu : list of int, default 10, 20, ..., 90
        The values of ν, the share of the oscillations in the mean utility, in percent.
    repetitions : int, default 10
        The number of settings for each class and each ν.
    p : list of int, default (5, 10, 20, 25)
        The limits on the number of open sites.
    scenarios : list of int, default (10, 50, 100, 500, 1000)
        The numbers of scenarios in the scenario-based (SB) models.
    out_of_sample : int, default 10000
        The number of fresh scenarios on which each decision is valued.
    delta : list of int, default 10, 20, ..., 70
        The largest errors of the parameters in `robustness`, in percent.
    seed : int, Generator or None, default 0
        The seed of the whole study. None or a Generator is replaced at once by a whole number, kept as `seed`.
    sampler : {"auto", "numpy", "evd", "evd-alog"}, default "auto"
        As in `mevstat.sample`. "auto" is "evd" where R works, and "numpy" elsewhere.
    beta_as_scale : bool, default False
        In class L, put the Gumbel scale s in the closed form in place of β = 1/s, and take absolute gaps.
    nl_utility_factor : float, default 1.0
        In class NL, multiply the highest utility V̄ by this factor.

    Examples
    --------
    >>> import mevstat as ms
    >>> ms.paper.Study().instance("NL", nu=50).V.shape
    (100, 10)
    """

    sites: int = 100
    alternatives: int = 10
    kinds: Sequence[Kind] = KINDS
    nu: Sequence[int] = (10, 20, 30, 40, 50, 60, 70, 80, 90)
    repetitions: int = 10
    p: Sequence[int] = (5, 10, 20, 25)
    scenarios: Sequence[int] = (10, 50, 100, 500, 1000)
    out_of_sample: int = 10_000
    delta: Sequence[int] = (10, 20, 30, 40, 50, 60, 70)
    seed: Seed = 0
    sampler: SamplerName | Literal["auto"] = "auto"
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
            "seed": as_stored_seed(self.seed),
            "sampler": one_of(self.sampler, "The sampler", ["auto", *SAMPLERS]),
            "nl_utility_factor": positive_number(self.nl_utility_factor, "The factor on the NL utilities"),
        }
        if not isinstance(self.beta_as_scale, bool):
            raise InputError(f"beta_as_scale is {quote(self.beta_as_scale)}. Give True or False.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def quick(cls, **options: StudyField) -> "Study":
        """A small study that still gives every output: 50 sites, three values of ν and two repetitions.

        Parameters
        ----------
        **options
            Any arguments of `Study`, which replace those of the small design.

        Returns
        -------
        Study
            The small study. It values decisions on 2,000 scenarios.
        """
        fields: dict[str, Any] = {"sites": 50, "nu": (10, 50, 90), "repetitions": 2, "out_of_sample": 2000, **options}
        return cls(**fields)

    def instance(self, kind: Kind, nu: int, repetition: int = 0) -> PaperInstance:
        """Draw the data of one setting.

        Parameters
        ----------
        kind : {"L", "NL"}
            The class, which must be among the study's `kinds`.
        nu : int
            The value of ν, from 1 to 100.
        repetition : int, default 0
            The number of the repetition, counted from 0.

        Returns
        -------
        PaperInstance
            The same data that the experiments use for this setting.
        """
        (share,) = _grid([nu], "nu", 1, 100)
        one_of(kind, "The class", self.kinds)
        setting = Setting(kind, share, whole_number(repetition, "The repetition"))
        return draw_instance(
            setting,
            self.seed_for(setting, Purpose.INSTANCE),
            sites=self.sites,
            alternatives=self.alternatives,
            beta_as_scale=self.beta_as_scale,
            nl_utility_factor=self.nl_utility_factor,
        )

    def seed_for(self, setting: Setting, purpose: Purpose, *details: int) -> np.random.SeedSequence:
        """Internal: the seed of one use of random numbers in one setting."""
        key = (KINDS.index(setting.kind), setting.nu, setting.repetition, int(purpose), *details)
        return np.random.SeedSequence(as_seed(self.seed), spawn_key=key)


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
    """The study with each class switched from the consistent reading of the paper to the other one, or back."""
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
