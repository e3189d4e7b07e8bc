import gzip

import numpy as np
import pandas as pd
import pytest

import mevstat as ms
from mevstat.io.problem_models import read_first_stage
from mevstat.problems.custom import two_stage
from mevstat.problems.dependent import decision_dependent
from mevstat.problems.schedule import machine_schedule
from mevstat.problems.tour import multipath_tsp
from mevstat.programs.stages.first_stage import FirstStage
from mevstat.programs.stages.stage import Stage
from mevstat.solvers.files import portable_names
from tests.problems import test_first_stage, test_schedule, test_tour
from tests.problems.instances import MEV, draws, table

LP = """\\ a comment with x ^ 2
Maximize
 obj: - 3 open[Zürich] - x + 4
Subject To
 size[a,b]: x - 5 open[Zürich] <= 0
Binaries
 open[Zürich]
End
"""
MPS = "NAME t\nROWS\n N obj\n L cap\nCOLUMNS\n x obj 1 cap 1\nRHS\n rhs cap 4\nENDATA\n"
V = pd.DataFrame({"only": [3 - np.euler_gamma]}, ["x"])
AWKWARD = ["a b", "a_b", "007", "e1", "end", "Zürich", "東京", "大阪", "x" * 300, "-", "inf", "free"]


def optimum_of(path, solver):
    if solver == "gurobi":
        from mevstat.solvers import gurobi

        with gurobi.library().read(str(path), gurobi.environment()) as model:
            model.Params.MIPGap = 0
            model.optimize()
            return model.ObjVal
    import highspy

    model = highspy.Highs()
    model.silent()
    model.setOptionValue("mip_rel_gap", 0.0)
    model.readModel(str(path))
    model.run()
    return model.getObjectiveValue()


def programs():
    rng = np.random.default_rng(0)
    times, setup, _ = test_schedule.instance(0)
    budget = FirstStage(3, constraints=([1, 1, 1], None, 3), objective=-0.1)
    return {
        "awkward labels": ms.facility_location(table(rng, AWKWARD), MEV, fixed_cost=4, max_open=5),
        "cost with ranges": test_first_stage.instance(0, "cost")[0],
        "tour": multipath_tsp(test_tour.clustered(0, False), MEV),
        "symmetric tour": multipath_tsp(test_tour.clustered(0, True), MEV, symmetric=True),
        "schedule": machine_schedule(times, MEV, setup=setup),
        "levels": decision_dependent(table(rng, range(3)), MEV, budget, slope=1, levels=[0, 0.5, 2], pooling="min"),
    }


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_a_solver_finds_the_same_optimum_in_the_written_file(suffix, solver, tmp_path):
    path = tmp_path / f"model{suffix}"
    for name, program in programs().items():
        program.write(path)
        assert optimum_of(path, solver) == pytest.approx(program.solve().objective), name


@pytest.mark.parametrize("name", ["awkward labels", "tour"])
def test_the_extensive_form_is_written(name, tmp_path):
    program = programs()[name]
    theta = draws(program, 2)
    program.write(tmp_path / "sb.lp", "sb", scenarios=theta, extensive=True)
    assert optimum_of(tmp_path / "sb.lp", "highs") == pytest.approx(program.solve("sb", scenarios=theta).objective)
    assert ("y_1_Zurich_truck" if name != "tour" else "y_1_A_B_truck") in (tmp_path / "sb.lp").read_text()


def test_a_written_file_is_read_back_without_gurobi(tmp_path):
    programs()["cost with ranges"].write(tmp_path / "m.lp")
    first = read_first_stage(tmp_path / "m.lp")
    assert type(first.stage) is Stage
    assert (first.sense, list(first.variables)) == ("cost", test_first_stage.NAMES)


def test_names_are_distinct_and_plain_ones_are_kept():
    assert portable_names(["a b", "a_b", "a-b", ("A", 1), 7], "x") == ["a_b_1", "a_b", "a_b_3", "A_1", "x_7"]


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("m.lp", LP.encode()),
        ("m.LP", LP.replace("\n", "\r\n").encode("utf-8-sig")),
        ("m.lp", LP.encode("utf-16")),
        ("m.lp", LP.encode("cp1252")),
        ("m.lp.gz", gzip.compress(LP.encode())),
    ],
)
def test_reading(name, data, tmp_path):
    (tmp_path / name).write_bytes(data)
    best = two_stage(V, ms.Logit(), read_first_stage(tmp_path / name)).solve(solver="highs")
    assert (best.x.to_dict(), best.objective) == ({"open[Zürich]": 1, "x": 5}, pytest.approx(11))


@pytest.mark.parametrize(
    ("head", "sense", "value"), [("", None, 0), ("", "profit", 16), ("*SENSE:Maximize\n", None, 16)]
)
def test_the_direction_of_an_mps_file(head, sense, value, tmp_path):
    (tmp_path / "m.mps").write_text(head + MPS)
    program = two_stage(V, ms.Logit(), read_first_stage(tmp_path / "m.mps", sense=sense))
    assert program.solve().objective == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("m.lp", LP.replace("End\n", ""), r"m\.lp, line \d+: expected `end`"),
        ("m.lp", LP.replace("<= 0", "+ 2 <= 0"), r"m\.lp, line 5: a constant on the left-hand side"),
        ("m.lp", LP.replace("5 open", "5,5 open"), r"m\.lp, line 5"),
        ("m.lp", "site,cost\nLyon,3\n", r"m\.lp, line 1"),
        ("m.lp", "Maximize\nEnd\n", "has no variables"),
        ("m.mps", MPS[:-20], r"m\.mps: "),
        ("m.mps", MPS.replace("cap 1\n", "cop 1\n"), "cop"),
        ("m.txt", LP, r"ends in \.lp or \.mps"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(name, text, fault, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(ms.InputError, match=fault):
        read_first_stage(tmp_path / name)


def test_writing_never_replaces_the_first_stage(tmp_path):
    (tmp_path / "m.lp").write_text(LP)
    program = two_stage(V, ms.Logit(), read_first_stage(tmp_path / "m.lp"))
    with pytest.raises(ms.InputError, match="is an input"):
        program.write(tmp_path / "m.lp")
    with pytest.raises(ms.InputError, match=r"End the name in \.lp or \.mps"):
        program.write(tmp_path / "m.txt")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("m.lp", LP)]
