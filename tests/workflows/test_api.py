import ast
import inspect
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import mevstat as ms
from mevstat import workflows
from mevstat._core.resources import shipped
from mevstat.cli.app import build_app
from mevstat.cli.flags import as_flag

DATA = shipped("data")
LONG = DATA / "depots.csv"
WIDE = pd.read_csv(DATA / "depots_wide.csv", index_col="site")
V, COST = WIDE.drop(columns="fixed_cost"), WIDE["fixed_cost"]
ROAD = ms.Nest("road", ["truck", "van"], 0.05)
DEPOTS = {"max_open": 6, "beta": 0.02, "nests": [ROAD], "solver": "highs"}
FLAGS = ["--max-open", 6, "--beta", 0.02, "--nest", "road=truck,van@0.05", "--solver", "highs"]
NET = ms.NestedLogit([ROAD], beta=0.02).expected_max(V) - COST


def untimed(record):
    return {name: value for name, value in record.items() if name != "seconds"}


def test_the_record_is_what_the_command_prints_and_nothing_is_printed(cli, capfd):
    record = workflows.solve(LONG, **DEPOTS, tail=0.1, scenarios=5, seed=1).record
    assert capfd.readouterr() == ("", "")
    printed = json.loads(cli("solve", LONG, *FLAGS, "--tail", 0.1, "--scenarios", 5, "--seed", 1, "--json").out)
    assert untimed(record) == untimed(printed)


@pytest.mark.parametrize(
    "table",
    [
        str(LONG),
        pd.read_csv(LONG),
        pd.read_csv(LONG).sample(frac=1, random_state=1).astype({"alternative": "category"}),
        pd.read_csv(LONG, index_col=["site", "alternative"]),
        WIDE,
        WIDE.rename_axis(None),
        WIDE.reset_index().convert_dtypes(),
        WIDE.reset_index().set_index("site", drop=False).astype(object),
    ],
    ids=["path", "long", "shuffled", "two levels", "wide", "unnamed index", "nullable", "objects"],
)
def test_every_form_of_a_table_gives_the_best_sites(table):
    outcome = workflows.solve(table, **DEPOTS)
    assert sorted(outcome.record["selected"]) == sorted(NET.nlargest(6).index)
    assert outcome.result.objective == pytest.approx(NET.nlargest(6).sum(), rel=1e-12)


def test_numbered_labels_match_those_of_nests_and_of_a_tensor():
    table = pd.DataFrame([[1.0, 2.0, 0.0], [3.0, 1.0, 1.0]], index=pd.Index([7, 8], name="site"))
    mev = ms.NestedLogit([ms.Nest("pair", [0, 1], 2)])
    exact = workflows.solve(table, no_fixed_cost=True, nests=mev.nests)
    assert exact.record["objective"] == pytest.approx(mev.expected_max(table).sum())
    theta = ms.sample(mev, 4, alternatives=3, dcps=[7, 8], seed=1)
    sampled = workflows.solve(table, no_fixed_cost=True, scenarios=theta)
    assert sampled.record["objective"] == pytest.approx((theta.values + table.values).max(axis=2).mean(axis=0).sum())
    assert sampled.record["expected_objective"] == pytest.approx(exact.record["objective"])


def test_other_tables_of_a_problem_may_be_frames():
    jobs, setups = DATA / "jobs.csv", DATA / "setups.csv"
    files = workflows.solve(jobs, problem="schedule", setups=setups, solver="highs")
    frames = workflows.solve(pd.read_csv(jobs), problem="schedule", setups=pd.read_csv(setups), solver="highs")
    assert untimed(frames.record) == untimed(files.record)


def test_compare_values_each_decision_in_closed_form():
    methods = workflows.compare(WIDE, **DEPOTS, scenarios=3, seed=np.random.default_rng(1)).result
    assert list(methods.index) == ["mev", "sb", "ev"]
    assert methods["loss"].tolist() == pytest.approx(
        [NET.nlargest(6).sum() - NET[s].sum() for s in methods["selected"]]
    )


def test_a_sample_is_what_a_solve_draws_from_the_same_seed():
    steps = []
    theta = workflows.sample(pd.read_csv(LONG), beta=0.02, nests="road=truck,van@0.05", scenarios=8, seed=3).result
    drawn = workflows.solve(LONG, **DEPOTS, scenarios=8, seed=3, progress=lambda *told: steps.append(told))
    assert workflows.solve(WIDE, max_open=6, scenarios=theta).result.objective == pytest.approx(drawn.result.objective)
    assert list(dict.fromkeys(step for step, _, _ in steps)) == [
        "Reading depots.csv",
        "Drawing scenarios",
        "Solving SB",
    ]
    assert any(done == total > 0 for _, done, total in steps)


def test_a_fit_of_choices_is_the_librarys_and_decides_as_its_file_does(tmp_path):
    past, options = pd.read_csv(DATA / "shipments.csv"), {"case": "shipment", "reference": "partner", "unit": "margin"}
    expected = ms.fit_choices(past, "chosen ~ margin", nests=[ms.Nest("road", ["truck", "van"])], **options)
    fitted = workflows.fit_choices(past, "chosen ~ margin", nests="road=truck,van", out=tmp_path / "m.json", **options)
    assert fitted.record["params"] == expected.params.to_dict()
    direct, stored = (workflows.solve(DATA / "hubs.csv", model=model) for model in (fitted.result, tmp_path / "m.json"))
    assert untimed(direct.record) == untimed(stored.record)


def test_fits_of_noise_take_frames_and_files_together():
    margins, best = pd.read_csv(DATA / "depot_margins.csv"), pd.read_csv(DATA / "depot_best.csv")
    found = workflows.fit_oscillations(margins, V=LONG).record["params"]
    assert found == pytest.approx(ms.fit_oscillations(margins, V=V).params.to_dict())
    found = workflows.fit_maxima(DATA / "depot_best.csv", V=WIDE, fixed={"beta": 0.02}).record["params"]
    assert found == pytest.approx(ms.fit_maxima(best, V, fixed={"beta": 0.02}).params.to_dict())


def test_the_guard_on_units_holds_in_python():
    fit = ms.fit_choices(pd.read_csv(DATA / "shipments.csv"), "chosen ~ margin", case="shipment")
    with pytest.raises(ms.InputError, match="no known unit.*unit="):
        workflows.solve(pd.read_csv(DATA / "hubs.csv"), model=fit)


@pytest.mark.parametrize(
    ("options", "flags", "in_python", "in_a_command"),
    [
        ({"max_open": -1}, "--max-open -1", "max_open= is -1", "--max-open is -1"),
        ({"extensive": True}, "--extensive", "Add method='sb' or compare=True", "Add --method sb or --compare"),
        ({"from_": "a"}, "--from a", "from_= does not apply to problem='location'", "--from does not apply"),
        ({"nests": "n=a,,b"}, "--nest n=a,,b", "nests= 'n=a,,b' cannot", "--nest 'n=a,,b' cannot"),
        ({"problem": "knapsack"}, "--problem knapsack", "needs capacity=", "--problem knapsack needs --capacity"),
        ({"report_title": "x"}, "--report-title x", "Add report='FILE.html'", "Add --report FILE.html"),
        ({"decimal": "x"}, "--decimal x", "decimal=", "--decimal"),
    ],
)
def test_an_error_speaks_in_the_terms_of_its_caller(cli, options, flags, in_python, in_a_command):
    with pytest.raises(ms.InputError, match=re.escape(in_python)) as raised:
        workflows.solve(LONG, **options)
    assert "--" not in str(raised.value).replace(str(LONG), "")
    assert in_a_command in cli("solve", LONG, *flags.split()).err


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (V.reset_index(drop=True).round().astype({"truck": "Int64"}), {"no_fixed_cost": True}, "labels or values"),
        (WIDE.assign(van=["x", *WIDE["van"][1:]]), {}, "DataFrame 'table', row 1, column 'van'"),
        (WIDE.iloc[:0], {}, "is empty"),
        (V.to_numpy(), {}, "Give a path or a DataFrame"),
        (WIDE, {"scenarios": 0}, "number of scenarios is 0"),
        (WIDE, {"opt_out": "no"}, "Give True or False"),
        (WIDE, {"model": ms.Logit()}, "Give a fit, or the path"),
        (WIDE, {"out": 3}, "Give a path"),
    ],
)
def test_refusals_of_what_only_python_can_give(table, options, message):
    with pytest.raises(ms.InputError, match=message):
        workflows.solve(table, **options)


def test_numpy_scalars_leave_the_record_plain():
    record = workflows.solve(DATA / "cargo.csv", problem="knapsack", capacity=np.int64(50), opt_out=np.True_).record
    assert json.loads(json.dumps(record)) == record and record["capacity"] == 50


def test_an_unknown_keyword_is_not_ignored():
    with pytest.raises(TypeError, match="solve.*'maxopen'"):
        workflows.solve(LONG, maxopen=3)


@pytest.mark.parametrize("name", ["solve", "sample", "fit_choices", "fit_oscillations", "fit_maxima"])
def test_each_keyword_is_documented_and_is_a_flag(name):
    command, function = typer.main.get_command(build_app()), getattr(workflows, name)
    for word in name.split("_"):
        command = command.commands[word]
    flags = {parameter.opts[0] for parameter in command.params if parameter.param_type_name == "option"}
    keywords = list(inspect.signature(function).parameters)
    assert {as_flag(keyword) for keyword in keywords[1:]} - {"--progress"} == flags - {"--json"}
    assert sorted(re.findall(r"^(\w+) : ", function.__doc__, re.MULTILINE)) == sorted(keywords)


def test_no_text_in_the_workflows_names_a_flag():
    trees = [ast.parse(file.read_text()) for file in Path(workflows.__file__).parent.rglob("*.py")]
    texts = [str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    assert [text for text in texts if re.search(r"--[a-z]", text)] == []
