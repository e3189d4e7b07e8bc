"""What the figures rest on, and how they were made."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mevstat._core.display import amount, counted, label, some_labels
from mevstat.mev.distributions import MEV, Logit, NestedLogit
from mevstat.mev.nest import Nest, walk
from mevstat.programs.recourse.mixture import MixtureRecourse, describe_tastes
from mevstat.programs.sequential.recourse import SequentialRecourse, describe_extent
from mevstat.report.findings import Findings

_GUMBEL_DEVIATION = math.pi / math.sqrt(6)
_MOST_NESTS = 12
_METHODS = {
    "mev": "the exact closed form (MEV)",
    "sb": "a sample of scenarios (SB)",
    "ev": "average values (EV)",
    "mean-cvar": "an exact blend of the mean and CVaR",
}
_SOLVERS = {"gurobi": "Gurobi", "highs": "HiGHS", "selection": "direct selection"}


def assumptions(found: Findings, notes: Sequence[str]) -> list[str]:
    form, solution = found.form, found.solution
    recourse, selection = form.recourse, form.selection
    if selection:
        limit = "any number" if selection.limit == len(form.dcps) else f"at most {selection.limit:,}"
        problem = f"Of {counted(len(form.dcps), 'site')}, {limit} may open. An open site pays its fixed cost."
    elif form.of_sites:
        problem = f"The decision is among {counted(len(form.dcps), 'site')}. An open site pays its fixed cost."
    else:
        part = "Each" if len(form.dcps) == len(solution.x) else f"Each of {len(form.dcps):,} of them"
        problem = f"The problem has {counted(len(solution.x), found.noun)}. {part}, if used, leads to a choice."
    forced = "It may pick nothing, which is worth 0." if recourse.opt_out else "It must pick one, even if all are poor."
    place = "site" if form.of_sites and form.volume is None else "choice"
    if form.volume is not None:
        least, most = form.volume.min(), form.volume.max()
        extent = f"{least:,.0f}" if least == most else f"from {least:,.0f} to {most:,.0f}"
        problem += f" Each {found.noun} in use handles a known number of choices, its volume: {extent}."
    status = "proven optimal for that model" if solution.status == "optimal" else "not proven optimal"
    if solution.status == "optimal" and solution.gap > 1e-6:
        status = f"proven within {100 * solution.gap:.2g} % of that model's optimum"
    sampled = found.gaps is not None or (found.indicators is not None and found.indicators.draws > 0)
    sampled = sampled or found.law.draws > 0
    return [
        problem,
        f"Each {place} sees the true values, then takes the best available of "
        f"{counted(len(form.alternatives), 'alternative')}: {some_labels(form.alternatives, 12)}. {forced}",
        *_random_parts(found, place),
        "All amounts are in the unit of the utilities and costs given.",
        *map(label, notes),
        f"The decision comes from {_METHODS.get(solution.method, solution.method)}. It was found by "
        f"{_SOLVERS.get(solution.solver, solution.solver)}, and is {status}."
        + (f" The repeated samples use the seed {found.seed}." if sampled else ""),
        *found.omitted,
    ]


def _random_parts(found: Findings, place: str) -> list[str]:
    recourse = found.form.recourse
    shock = "shock that hits them all at once, such as a change in demand or prices, is not in the risk shown."
    if not isinstance(recourse, MixtureRecourse):
        independent = f"The random parts of different {place}s are independent. A {shock}"
        stages = []
        if isinstance(recourse, SequentialRecourse):
            stages = [
                f"That is the first choice of a process, which runs {describe_extent(recourse.walker)}. "
                "The amounts and the risk are those of whole paths.",
                *describe_stages(recourse.distributions),
            ]
        return [*stages, *describe_noise(recourse.distributions, found.difference), independent]
    tastes = f"{describe_tastes(recourse, place)[0]} The decision is taken before they are known."
    if recourse.error.any():
        tastes += f" Those points leave an error of up to {recourse.error.max():.2g} per {place}."
    noise = describe_noise(tuple(dict.fromkeys(recourse.distributions)), found.difference)
    if recourse.mixture.scaled:
        spread = found.difference(_GUMBEL_DEVIATION / recourse.beta[0])
        noise[0] = (
            "Each alternative's value also has a random part, whose scale varies with the tastes. "
            f"Its standard deviation is {spread} on average."
            + " A nest's β is a multiple of that of the tastes."
            * (len(noise) > 1)
        )
    return [
        tastes,
        *noise,
        f"Given the tastes, the random parts of different {place}s are independent. Any other {shock}",
    ]


def describe_stages(distributions: Sequence[MEV]) -> list[str]:
    """What holds for every process."""
    means = [np.euler_gamma / mev.beta for mev in distributions]
    gains = " to ".join(dict.fromkeys(map(amount, (min(means), max(means)))))
    return [
        "The random parts are drawn afresh at each stage. Each choice sees those of its own stage but no later ones, "
        "and takes the alternative that is best on average for the rest of the path.",
        f"A random part has the mean γ/β, which is {gains}, so every stage gains that much. Weights in nests shift it.",
    ]


def describe_noise(distributions: Sequence[MEV], shown: Callable[[float], str]) -> list[str]:
    betas = sorted({mev.beta for mev in distributions})
    ends = betas if len(betas) == 1 else [betas[0], betas[-1]]
    degree = " to ".join(f"{beta:.4g}" for beta in ends)
    spread = " to ".join(shown(_GUMBEL_DEVIATION / beta) for beta in reversed(ends))
    mev = distributions[0]
    if len(distributions) > 1:
        kind = f"one of {len(distributions):,} MEV distributions"
    else:
        kind = {Logit: "a logit", NestedLogit: "a nested logit"}.get(type(mev), "a cross-nested logit")
    lines = [
        f"Each alternative's value has a known part and a random part, whose standard deviation is {spread}. "
        f"The random parts follow {kind} with β = {degree}."
    ]
    nests = [nest for nest, _ in walk(mev.nests)] if len(distributions) == 1 else []
    if nests:
        most = 8 if len(nests) <= 4 else 4
        described = [f"{label(nest.name)} (β = {nest.beta:.4g}: {_members(nest, most)})" for nest in nests]
        lines.append(f"Alternatives in one nest tend to move together. Nests: {some_labels(described, _MOST_NESTS)}.")
    return lines


def _members(nest: Nest, most: int) -> str:
    names = [member.name if isinstance(member, Nest) else member for member in nest.members]
    weights = ["" if alpha == 1 else f" × {alpha:.3g}" for alpha in nest.alphas]
    return some_labels([label(name) + weight for name, weight in zip(names, weights, strict=True)], most)
