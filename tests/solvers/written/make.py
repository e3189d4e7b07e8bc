"""Write the model files beside this script with PuLP, Pyomo and linopy, which the tests then need not install.

    uv run --no-project --with pulp --with pyomo --with linopy --with highspy tests/solvers/written/make.py

Each tool states the synthetic model of tests/solvers/test_files.py in its own way. The files here come from PuLP 3.3.2,
Pyomo 6.11.0 and linopy 0.10.1.
"""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
SITES = ["Le Havre", "Aix-en-Provence"]


def state(make, build, trucks, swing, debt):
    """The objective without its constant of 100, and the constraints as (name, lower, terms, upper)."""
    objective = 7 * make[0] + 6.5 * make[1] - 20 * build[0] - 9 * build[1] - 1.25 * trucks - 0.5 * swing + 2 * debt
    return objective, [
        ("size0", None, make[0] - 8 * build[0], 0),
        ("size1", None, make[1] - 6 * build[1], 0),
        ("fleet", 0, 3 * trucks - make[0] - make[1], None),
        ("ore", 2, make[0] + make[1], 11.5),
        ("balance", -3, swing + make[0] - make[1] + 1e-05 * debt, -3),
    ]


def one_sided(constraints):
    for name, lower, terms, upper in constraints:
        if lower == upper:
            yield name, terms == lower
            continue
        if lower is not None:
            yield f"{name}_least", terms >= lower
        if upper is not None:
            yield f"{name}_most", terms <= upper


def with_pulp():
    import pulp

    model = pulp.LpProblem("plants", pulp.LpMaximize)
    make = list(pulp.LpVariable.dicts("make", SITES, 0).values())
    build = list(pulp.LpVariable.dicts("build", SITES, cat="Binary").values())
    trucks, swing = pulp.LpVariable("trucks", 0, cat="Integer"), pulp.LpVariable("swing")
    objective, constraints = state(make, build, trucks, swing, pulp.LpVariable("debt", None, -2))
    model += objective  # PuLP leaves a constant out of its files
    for name, constraint in one_sided(constraints):
        model += constraint, name
    model.writeLP(HERE / "pulp.lp")
    model.writeMPS(HERE / "pulp.mps")
    model.writeMPS(HERE / "pulp-objsense.mps", with_objsense=True)
    model.writeMPS(HERE / "pulp-renamed.mps", rename=True)
    model.sos1["one"] = {make[0]: 1, make[1]: 2}
    model.writeLP(HERE / "pulp-sos.lp")


def with_pyomo():
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.make, model.build = pyo.Var(SITES, within=pyo.NonNegativeReals), pyo.Var(SITES, within=pyo.Binary)
    model.trucks, model.swing, model.debt = (
        pyo.Var(within=pyo.NonNegativeIntegers),
        pyo.Var(),
        pyo.Var(bounds=(None, -2)),
    )
    make, build = list(model.make.values()), list(model.build.values())
    objective, constraints = state(make, build, model.trucks, model.swing, model.debt)
    model.profit = pyo.Objective(expr=objective + 100, sense=pyo.maximize)
    for name, lower, terms, upper in constraints:
        model.add_component(name, pyo.Constraint(expr=terms == lower if lower == upper else (lower, terms, upper)))

    def write(stem, named=True):
        for suffix in ("lp", "mps"):
            model.write(str(HERE / f"{stem}.{suffix}"), io_options={"symbolic_solver_labels": named})

    write("pyomo")
    write("pyomo-numbered", named=False)
    model.one = pyo.SOSConstraint(var=model.make, sos=1)
    write("pyomo-sos")
    model.del_component(model.one)
    model.profit.expr -= 0.25 * (make[0] ** 2 + make[0] * make[1] + make[1] ** 2)
    model.ball = pyo.Constraint(expr=make[0] ** 2 + 0.5 * make[0] * make[1] + make[1] ** 2 <= 60)
    write("pyomo-quadratic")


def with_linopy():
    import linopy

    def built():
        model, sites = linopy.Model(), pd.Index(SITES, name="site")
        make = model.add_variables(0, coords=[sites], name="make")
        build = model.add_variables(coords=[sites], name="build", binary=True)
        trucks, swing = model.add_variables(0, name="trucks", integer=True), model.add_variables(name="swing")
        each = [[variable.sel(site=site, drop=True) for site in SITES] for variable in (make, build)]
        objective, constraints = state(*each, trucks, swing, model.add_variables(-np.inf, -2, name="debt"))
        model.add_objective(objective, sense="max")  # linopy allows no constant
        for name, constraint in one_sided(constraints):
            model.add_constraints(constraint, name=name)
        return model

    built().to_file(HERE / "linopy.lp", progress=False)
    built().to_file(HERE / "linopy-named.lp", explicit_coordinate_names=True, progress=False)
    built().to_file(HERE / "linopy.mps")


if __name__ == "__main__":
    with_pulp()
    with_pyomo()
    with_linopy()
