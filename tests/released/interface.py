"""Describe what a release offers: its names, their arguments, the flags of its commands and what its seeds draw.

To freeze a new release, run this file on it and keep the output beside the earlier ones:

    python tests/released/interface.py > tests/released/0.2.0.json
"""

import inspect
import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import typer

import mevstat as ms
from mevstat.cli.app import build_app

DATA = Path(__file__).resolve().parents[2] / "data"
MODES = ["truck", "van", "shuttle", "block"]
ROAD, RAIL = ms.Nest("road", MODES[:2], beta=0.05), ms.Nest("rail", MODES[2:], beta=0.08)
MODELS = {
    "logit": ms.Logit(0.02),
    "nested": ms.NestedLogit([ROAD, RAIL], beta=0.02),
    "two levels": ms.NestedLogit([ms.Nest("surface", [ROAD, "shuttle"], beta=0.03)], beta=0.02),
    "cross": ms.CrossNestedLogit([ms.Nest("road", {"truck": 1, "van": 1, "shuttle": 0.3}, beta=0.05), RAIL], beta=0.02),
}
V = pd.DataFrame(np.arange(24.0).reshape(6, 4) ** 2 % 37, index=list("abcdef"), columns=MODES)


def arguments(function):
    """Each argument as [name, kind, default]. A required one has no default."""
    described = []
    for parameter in inspect.signature(function).parameters.values():
        if not parameter.name.startswith("_"):
            default = [] if parameter.default is parameter.empty else [repr(parameter.default)]
            described.append([parameter.name, parameter.kind.name, *default])
    return described


def members(value):
    """The public members of a class or an object: the arguments of each method, and None for the rest."""
    found = {}
    for name in dir(value):
        if not name.startswith("_") and not hasattr(BaseException, name):
            is_method = inspect.isfunction(inspect.getattr_static(value, name, None))
            found[name] = arguments(getattr(value, name)) if is_method else None
    return found


def exported():
    """Every exported function and class, by its dotted name."""
    names = {name: getattr(ms, name) for name in ms.__all__}
    names |= {f"paper.{name}": getattr(ms.paper, name) for name in ms.paper.__all__}
    names |= {f"conventions.{n}": v for n, v in vars(ms.conventions).items() if n.startswith(("to_", "from_"))}
    return {name: value for name, value in names.items() if callable(value)}


def results():
    """One object from each kind of call, since a program may use the members of any."""
    location = ms.facility_location(V, MODELS["nested"], fixed_cost=60.0, max_open=3)
    best = location.solve()
    nests = [ms.Nest("road", MODES[:2]), ms.Nest("rail", MODES[2:])]
    past = pd.read_csv(DATA / "shipments.csv")
    fit = ms.fit_choices(past, "chosen ~ margin", case="shipment", reference="partner", nests=nests, unit="margin")
    theta = ms.sample(MODELS["nested"], 200, alternatives=MODES, dcps=V.index, seed=1)
    noise = ms.fit_oscillations(theta, nests=nests)
    maxima = ms.fit_maxima(np.random.default_rng(1).gumbel(size=60), seed=1)
    arcs = pd.MultiIndex.from_tuples([(a, b) for a in "xyz" for b in "xyz" if a != b])
    tour = ms.multipath_tsp(V.set_axis(arcs), MODELS["logit"])
    schedule = ms.machine_schedule(V.iloc[:3], MODELS["logit"], setup=V.iloc[:3, :3].set_axis(list("abc"), axis=1))
    first = ms.FirstStage(V.index, upper=1.0, objective=-1.0)
    dependent = ms.decision_dependent(V, MODELS["logit"], first, slope=V / 10)
    with tempfile.TemporaryDirectory() as folder:
        ms.save_model(fit, Path(folder) / "model.json")
        loaded = ms.load_model(Path(folder) / "model.json")
    return {
        "nest": ROAD,
        "distribution": MODELS["cross"],
        "first stage": first,
        "location": location,
        "solution": best,
        "indicators": location.indicators(),
        "profit": location.profit(best.x),
        "frontier": location.frontier(),
        "scenario gaps": location.scenario_gaps([5], repeats=3, seed=1),
        "firmness": ms.facility_location(V, noise.mev, max_open=3).firmness(noise, draws=20, seed=1),
        "choice fit": fit,
        "loaded model": loaded,
        "summary": fit.summary(),
        "oscillation fit": noise,
        "maxima fit": maxima,
        "suggestion": ms.suggest_nests(theta),
        "tour": tour,
        "tour solution": tour.solve(),
        "schedule": schedule,
        "schedule solution": schedule.solve(),
        "dependent": dependent,
        "dependent solution": dependent.solve(),
        "study": ms.paper.Study(),
    }


def flags(command=None, path="mevstat"):
    """For each command, every spelling of a flag with whether it takes a value, repeats and is required."""
    command = command or typer.main.get_command(build_app())
    own, position = {}, 0
    for parameter in command.params:
        spellings = [*parameter.opts, *parameter.secondary_opts]
        if parameter.param_type_name == "argument":
            spellings, position = [f"argument {position + 1}"], position + 1
        takes_value = not getattr(parameter, "is_flag", False)
        for spelling in spellings:
            own[spelling] = [takes_value, parameter.multiple, parameter.required, repr(parameter.default)]
    found = {path: own}
    for name, subcommand in getattr(command, "commands", {}).items():
        found |= flags(subcommand, f"{path} {name}")
    return found


def draws(made):
    """What fixed seeds give, in every call that takes one and needs no R."""
    drawn = {
        f"sample, {name}": ms.sample(mev, 40_000, alternatives=MODES, seed=7).to_numpy()[[0, -1]].ravel()
        for name, mev in MODELS.items()
    }
    knapsack = ms.knapsack(V, MODELS["nested"], weight=[3, 1, 4, 1, 5, 2], capacity=7)
    drawn["indicators"] = [knapsack.indicators(draws=10, seed=7).evpi]
    drawn["profit"] = made["profit"].rvs(3, seed=7)
    drawn["scenario gaps"] = made["scenario gaps"].table["gap"]
    drawn["firmness"] = made["firmness"].interval
    drawn["maxima fit"] = [made["maxima fit"].goodness.pvalue]
    return {name: [float(value) for value in values] for name, values in drawn.items()}


def describe():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MevstatWarning)
        made = results()
    names = exported()
    # Programs and solutions come from functions. Their constructors are not public.
    built = {
        name: value
        for name, value in names.items()
        if name not in ("Program", "Solution") and not (inspect.isclass(value) and issubclass(value, BaseException))
    }
    return {
        "names": sorted(names),
        "arguments": {name: arguments(value) for name, value in built.items()},
        "members": {name: members(value) for name, value in names.items() if inspect.isclass(value)}
        | {name: members(value) for name, value in made.items()},
        "flags": flags(),
        "draws": draws(made),
    }


if __name__ == "__main__":
    # One entry to a line keeps the file short and its differences readable.
    parts = []
    for part, entries in describe().items():
        if isinstance(entries, dict):
            lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
            parts.append(f"{json.dumps(part)}: {{\n{lines}\n}}")
        else:
            parts.append(f"{json.dumps(part)}: {json.dumps(entries)}")
    print("{\n" + ",\n".join(parts) + "\n}")
