"""LP and MPS files mean what they say: those of real writers, those typed by hand, and our own."""

import math
import warnings
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path

import highspy
import numpy as np
import pytest
from scipy import optimize, sparse

import mevstat as ms
from mevstat.errors import MevstatWarning
from mevstat.programs.stages.first_stage import as_first_stage
from mevstat.solvers import files, gurobi
from mevstat.solvers.files.lp import read_lp
from mevstat.solvers.files.mps import read_mps
from mevstat.solvers.milp import Milp, Options

INF = math.inf
WRITTEN = sorted(path for path in Path(__file__).with_name("written").iterdir() if path.suffix in files.SUFFIXES)
MPS = "NAME t\nROWS\n N obj\n L c\nCOLUMNS\n x obj 1 c 1\n y obj 0.5 c 1\nRHS\n r c 4\nENDATA\n"
SEMI = "ROWS\n N obj\n G c\nCOLUMNS\n x obj 1 c 1\n y obj 50 c 1\nRHS\n r c 0.1\nBOUNDS\n LO b x 2.5\n{}\nENDATA\n"
LP = "Maximize\n obj: x + 0.5 y\nSubject To\n c: x + y <= 4\nEnd\n"


def mps(lines, head=""):
    return head + MPS.replace("ENDATA", f"{lines}\nENDATA")


def lp(lines):
    return LP.replace("End", f"{lines}\nEnd")


@pytest.fixture
def read(tmp_path):
    def first_stage(text, **options):
        path = tmp_path / ("m.mps" if "ROWS" in text.upper() else "m.lp")
        path.write_text(text, encoding="utf-8")
        return ms.read_first_stage(path, **options)

    return first_stage


def optimum(first):
    result = first.stage.solve(first.stage.milp, Options("auto" if first.stage.extras else "highs"))
    assert result.status == "optimal"
    return first.sense, pytest.approx(result.objective * (1 if first.sense == "profit" else -1), rel=1e-6, abs=1e-6)


def assert_same(milp, other):
    for part in ("profit", "row_lower", "row_upper", "lower", "upper", "integer", "offset"):
        assert np.array_equal(getattr(milp, part), getattr(other, part)), part
    assert np.array_equal(milp.matrix.toarray(), other.matrix.toarray())


def by_gurobi(path):
    with gurobi.library().read(str(path), gurobi.environment()) as model:
        return as_first_stage(model)


@cache
def plants_optimum(quadratic, one_plant):
    """The model of written/make.py, by trying all its whole variables. The debt is -2, and the swing follows."""
    best = -INF
    for first, second, trucks in product((0, 1), (0, 1), range(1, 5)):
        if first + second == 0 or (one_plant and first + second == 2):
            continue
        limits = [optimize.LinearConstraint([1, 1], 2, min(11.5, 3 * trucks))]
        limits += [optimize.NonlinearConstraint(lambda m: m @ m + 0.5 * m[0] * m[1], -INF, 60)] * quadratic

        def loss(m):
            swing = -3 - m[0] + m[1] + 2e-5
            return -(7 * m[0] + 6.5 * m[1] - 0.5 * swing) + 0.25 * quadratic * (m @ m + m[0] * m[1])

        found = optimize.minimize(loss, [1, 1], bounds=[(0, 8 * first), (0, 6 * second)], constraints=limits, tol=1e-9)
        best = max(best, -found.fun - 20 * first - 9 * second - 1.25 * trucks - 4)
    return best


def needing_gurobi(*values):
    return pytest.param(*values, marks=pytest.mark.gurobi)


@pytest.mark.parametrize(
    "path", [needing_gurobi(p) if "sos" in p.name or "quad" in p.name else p for p in WRITTEN], ids=lambda p: p.name
)
def test_files_of_pulp_pyomo_and_linopy_have_the_optimum_of_their_model(path):
    expected = plants_optimum("quadratic" in path.name, "sos" in path.name) + 100 * path.name.startswith("pyomo")
    assert optimum(ms.read_first_stage(path)) == ("profit", expected)


@pytest.mark.gurobi
@pytest.mark.parametrize("path", WRITTEN, ids=lambda path: path.name)
def test_gurobi_reads_the_same_coefficients(path):
    theirs = by_gurobi(path)
    ours = ms.read_first_stage(path, sense=theirs.sense)  # Gurobi overlooks PuLP's comment on the direction
    assert list(ours.variables) == list(theirs.variables)
    assert ours.stage.extras == theirs.stage.extras
    assert_same(ours.stage.milp, theirs.stage.milp)
    x = np.arange(len(ours.variables), dtype=float)
    assert ours.stage.value(x) == pytest.approx(theirs.stage.value(x))


def random_model(seed, extreme=False):
    """Every kind of bound and row, an empty row and an unused variable."""
    rng = np.random.default_rng(seed)

    def numbers(*shape):
        return (
            rng.normal(size=shape) * 10.0 ** rng.integers(-14, 19, shape)
            if extreme
            else rng.integers(-40, 40, shape) / 8
        )

    bounds = [(0, INF), (-INF, INF), (-INF, -2), (-3, -1), (2, INF), (0, 1), (4, 4), (0, 7), (-INF, 5)] * 2
    rows = [(-INF, 3.5), (-2, INF), (1, 1), (0, INF), (-INF, 0), (-4, -4)]
    order, matrix = rng.permutation(len(bounds)), numbers(len(rows), len(bounds)) * (rng.random((6, 18)) < 0.6)
    profit = numbers(len(bounds))
    matrix[3], matrix[:, 5], profit[5] = 0, 0, 0
    lower, upper = np.array(bounds, dtype=float)[order].T
    milp = Milp(profit, sparse.csr_array(matrix), *np.array(rows).T, lower, upper, order >= 9, float(numbers(1)[0]))
    return files.Named(milp, [f"v{k}" for k in range(len(bounds))], [f"r{k}" for k in range(len(rows))], seed % 2 == 1)


@pytest.mark.parametrize("suffix", files.SUFFIXES)
@pytest.mark.parametrize("seed", range(4))
def test_what_we_write_reads_back_to_the_last_bit(seed, suffix, tmp_path):
    named, path = random_model(seed, extreme=True), tmp_path / f"m{suffix}"
    files.write(named, path)
    first = ms.read_first_stage(path)
    assert (list(first.variables), first.stage.constraints) == (named.variables, named.constraints)
    assert (first.sense == "cost") == named.minimise
    assert_same(first.stage.milp, named.milp)


@pytest.mark.parametrize("suffix", files.SUFFIXES)
@pytest.mark.parametrize("seed", range(2))
def test_a_model_survives_the_reader_and_the_writer_of_a_solver(seed, suffix, solver, tmp_path):
    named, ours, theirs = random_model(seed), tmp_path / f"ours{suffix}", tmp_path / f"theirs{suffix}"
    named = replace(named, milp=replace(named.milp, offset=0.0)) if (solver, suffix) == ("gurobi", ".lp") else named
    files.write(named, ours)
    if solver == "gurobi":
        with gurobi.library().read(str(ours), gurobi.environment()) as model:
            model.write(str(theirs))
    else:
        model = highspy.Highs()
        model.silent()
        model.readModel(str(ours))
        model.writeModel(str(theirs))
    read = (read_lp if suffix == ".lp" else read_mps)(theirs.read_text(), "theirs")
    order = [read.column(name) for name in named.variables]  # HiGHS leaves out a variable that nothing mentions
    milp = read.named(named.minimise).milp
    parts = {part: getattr(milp, part)[order] for part in ("profit", "lower", "upper", "integer")}
    assert (read.minimise is not False) == named.minimise
    assert_same(replace(milp, matrix=milp.matrix[:, order], **parts), named.milp)


@pytest.mark.gurobi
@pytest.mark.parametrize("suffix", files.SUFFIXES)
def test_all_that_gurobi_writes_is_read(suffix, tmp_path):
    gp = gurobi.library()
    with gp.Model("a b", env=gurobi.environment()) as model:
        x, y = model.addVar(-INF, -2, name="x[a-b,c]"), model.addVar(0, 9, vtype="I", name="gen")
        on, semi = model.addVar(vtype="B", name="Zürich"), model.addVar(2, 9, vtype="S", name="semi")
        whole, top = model.addVar(3, 9, vtype="N", name="end"), model.addVar(name="max")
        model.setObjective(x + 9 * y - 3 * x * x + x * y + 7 + 2 * on - semi - whole - 0.1 * top, gp.GRB.MAXIMIZE)
        model.addRange(x + y, 1, 4, "range")
        model.addConstr(y + on <= 6, "lazy").Lazy = 2
        model.addConstr(semi + whole >= 0.5)
        model.addConstr(gp.LinExpr() <= 1, "empty")
        model.addConstr(x * x + x * y + y * y + semi <= 40, "ball")
        model.addConstr((on == 1) >> (x + y <= 2))
        model.addSOS(1, [on, whole], [1, 2])
        model.addGenConstrMax(top, [x, y], 3)
        model.write(str(path := tmp_path / f"m{suffix}"))
        model.Params.MIPGap = 0
        model.optimize()
        first = ms.read_first_stage(path)
        assert optimum(first) == ("profit", model.ObjVal)
        assert set(first.variables) - {"Constant"} == set(model.getAttr("VarName"))


@pytest.mark.parametrize(
    ("text", "sense", "value"),
    [
        (MPS.replace("ROWS", "OBJSENSE MAXIMIZE\nROWS"), "profit", 4),
        (MPS.replace("ROWS", "objsense\nmax\nROWS").replace("COLUMNS", "columns"), "profit", 4),
        (mps("", "* a remark\n*SENSE:Maximize\n").replace("\n ", "\n"), "profit", 4),
        (mps("OBJSENSE\n MAX").replace(" r c 4", " c 4D0\n obj -100"), "profit", 104),
        (mps("RANGES\n g c 1"), "cost", 1.5),
        (mps("RANGES\n g c -1").replace("L c", "E c"), "cost", 1.5),
        (mps("RANGES\n g c 1", "OBJSENSE MAX\n").replace("L c", "E c"), "profit", 5),
        (mps("RANGES\n g c -2", "OBJSENSE MAX\n").replace("L c", "G c"), "profit", 6),
        (mps("BOUNDS\n\tUP\tx\t1\n BV y", "OBJSENSE MAX\n"), "profit", 1.5),
        (mps("BOUNDS\n MI b x\n FX b y 2").replace("L c", "G c"), "cost", 3),
        (mps("", "OBJSENSE MAX\n").replace(" x obj", " m 'MARKER' 'INTORG'\n x obj"), "profit", 1.5),
        (mps("", "OBJSENSE MAX\nOBJNAME obj\n").replace(" N obj", " N other\n N obj"), "profit", 4),
        (mps("", "OBJSENSE MAX\n").replace("L c", "L c $ capacity").replace(" x ", "RHS "), "profit", 4),
        (mps("", "OBJSENSE MAX\n").replace(" L c", "LAZYCONS\n L c"), "profit", 4),
        (
            "NAME          A B\nROWS\n N  COST\n G  LIM 1\nCOLUMNS\n"
            "    X 1       COST      2              LIM 1     1\n"
            "RHS\n              LIM 1     3\nENDATA\n",
            "cost",
            6,
        ),
        ("max 3x+2y\nst x+y=<4\n-x>=-1\nend", "profit", 9),
        ("MINIMISE\n 2 * x + 1e2\nsuch that\n 1st: 2 <= x - - y <= 4\n 1 >= y\nEND", "cost", 102),
        (LP.replace("0.5 y", "0.5 y + x + 3\n - 1").replace("x + y", "x + x + y"), "profit", 6),
        (lp("Bounds\n x <= 5\nBinary x"), "profit", 2.5),
        (lp("Bounds\n x = 0\nBinaries\n x y"), "profit", 0.5),
        (lp("Bounds\n 2.5 >= x\n y <= 1e30\nGeneral x"), "profit", 3),
        (lp("Bounds:\n -2 <= y").replace("To", "To:"), "profit", 5),
        (lp("Lazy Constraints\n x <= 1"), "profit", 2.5),
        (lp(" gen <= 3.5\nBounds\n gen free\nGenerals\n gen").replace(" x ", " gen "), "profit", 3.5),
        (LP.replace("c:", "0 <= 1\n bounds:").replace("Subject", "\\ x ^ 2 -> sos\nSubject"), "profit", 4),
        needing_gurobi(SEMI.format("    SC b x 9"), "cost", 2.5),
        needing_gurobi(SEMI.format(" SC\tb\tx\t9"), "cost", 2.5),
        needing_gurobi(SEMI.format(" si b x 9"), "cost", 3),
        needing_gurobi("Min\n x + 5 y\nst\n x + y >= 0.1\nBounds\n 2.5 <= x <= 9\nsemi-continuous x\nEnd", "cost", 0.5),
        needing_gurobi(mps("SOS\n S1 s\n x 1\n y 2", "*SENSE:Maximize\n"), "profit", 4),
        needing_gurobi(mps("quadobj\n x x 2").replace("obj 1 ", "obj -4 "), "cost", -4),
        needing_gurobi(mps("QMATRIX\n x x 2\n x y 1\n y x 1\nBOUNDS\n FX b x 1\n FX b y 2"), "cost", 5),
        needing_gurobi(mps("QUADOBJ\n x x 2\n x y 1\nBOUNDS\n FX b x 1\n FX b y 2"), "cost", 5),
        needing_gurobi("Max\n x - 2 b + 100\nst\n x <= 5\n i: b = 0 -> x <= 0\nBinary\n b\nEnd", "profit", 103),
        needing_gurobi("Max\n 4x-[2x^2]/2\nst\n q: -[x*x]>=-1\nEnd", "profit", 3),
    ],
)
def test_typed_files_are_read_rightly(text, sense, value, read):
    assert optimum(read(text)) == (sense, value)


@pytest.mark.parametrize(
    ("text", "line", "fault"),
    [
        (lp(" x + 2 <= 5\n i: y = 0 -> x <= 0"), 5, "a constant on the left-hand side"),
        (lp(" x <= 2 y\n + x <= 3"), 5, "Put the variables on the left"),
        (lp(" x <= y"), 5, "Put the variables on the left"),
        (lp(" x <= 3 + 2"), 5, "expected the end of the line"),
        (lp(" x y <= 3"), 5, "found 'y'"),
        (lp(" 2(x + y) <= 3"), 5, "found '\\('"),
        (lp(" x + y\nBounds"), 5, "the end of the section"),
        (lp(" x + nan <= 1"), 5, "finite number"),
        (lp(" x + 1e999 y <= 1"), 5, "finite number"),
        (lp(" 3 <= x >= 1"), 5, "no range"),
        (lp(" y = 1 <-> x <= 0"), 5, "found '<->'"),
        (lp("Bounds\n 2 x <= 3"), 6, "make this a constraint"),
        (lp("Bounds\n x <= -3"), 6, "State a lower bound"),
        (lp("Bounds\n x <= 3\n x <= 5"), 7, "already has 3"),
        (lp("Binary\n x, y"), 6, "commas"),
        (lp("PWLObj\n x: (0, 1) (1, 2)"), 5, "not supported"),
        (lp("Minimize\n x"), 5, "several objectives"),
        (LP.replace("0.5 y", "0.5 y;"), 2, "semicolons"),
        (LP.replace("0.5 y", "[ y ^ 2 ]"), 2, "lack their / 2"),
        (LP.replace("+ 0.5 y", "− 0.5 y"), 2, "found '−'"),
        (LP.replace("Subject To", "Subject"), 3, "found 'Subject'"),
        (LP.replace("x + y", "x + 2030_y"), 4, "'2030_y' may be one name"),
        ("\\* pulp *\\\n" + LP.replace("x + y", "x + 2nd"), 5, "'2nd' may be one name"),
        (LP + "Bounds\n x <= 1\n", 6, "nothing after `end`"),
        ("Max\nx + bin\nst\nx + bin <= 1\nGenerals\nbin\nx\nEnd", 6, "may be the variable of that name"),
        (mps("", "OBJSENSE MAXI\n"), 1, "MAX or MIN"),
        (mps("OBJSENSE MIN", "*SENSE:Maximize\n"), 11, "both maximises and minimises"),
        (mps(" r d 1"), 10, "no row is called 'd'"),
        (mps(" r c 1"), 10, "in RHS twice"),
        (mps(" other obj 1"), 10, "the set 'other' as well as 'r'"),
        (mps("BOUNDS\n UP b z 1"), 11, "no variable is called 'z'"),
        (mps("BOUNDS\n UB b x 1"), 11, "a type of bound"),
        (mps("BOUNDS\n UP b x 1,5"), 11, "found '1,5'"),
        (mps("BOUNDS\n LO b x 2\n UP b x 1"), 12, "no value of 'x' lies from 2 to 1"),
        (mps("BOUND\n UP b x 1"), 10, "found 'BOUND'"),
        (mps("QUADOBJ\n x y 1\n y x 1"), 11, "both orders"),
        (mps("QMATRIX\n x y 1"), 11, "one order only"),
        (mps("PWLOBJ\n x 1 1"), 10, "not supported"),
        (MPS.replace(" y obj", " x obj"), 7, "a second coefficient"),
        (MPS.replace(" L c", " L c\n G c"), 5, "a second row"),
        (MPS.replace("N obj", "N obj 1 1 0 0"), 3, "several objectives"),
        (MPS + "BOUNDS\n", 11, "goes on after ENDATA"),
        needing_gurobi(lp("General Constraints\n a: y = ABS ( x )\n b: y = MOST ( x )"), 7, "Gurobi cannot read"),
    ],
)
def test_a_refusal_names_the_line(text, line, fault, read):
    with pytest.raises(ms.InputError, match=rf"m\.(lp|mps), line {line}: .*{fault}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (LP.replace(" y", " ship-north"), "line 2: 'ship-north' is read as a difference"),
        (LP.replace("x + y", "x/2 + y"), "line 4: 'x/2' is read as the name of one variable"),
        (mps("BOUNDS\n UP b x -1"), "line 11: 'x' has a negative upper bound"),
        (mps("", "* We maximise the margin.\n"), "states no direction, so it minimises"),
    ],
)
def test_a_doubtful_reading_is_named(text, doubt, read):
    with pytest.warns(MevstatWarning, match=doubt):
        read(text)


@pytest.mark.parametrize("path", [p for p in WRITTEN if p.stem == "pyomo-quadratic"], ids=lambda path: path.name)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(path):
    rng, reader = np.random.default_rng(0), read_lp if path.suffix == ".lp" else read_mps
    words, refused = path.read_text().replace("\n", " \n ").split(" "), 0
    for first, second in rng.integers(len(words), size=(100, 2)):
        damaged = [*words[:first], *words[second : second + second % 2], *words[first + 1 :]]
        try:
            with warnings.catch_warnings(action="ignore"):
                reader(" ".join(damaged).replace(" \n ", "\n"), "m").named(False)
        except ms.InputError as refusal:
            refused += 1
            assert "line" in str(refusal)
    assert refused > 25


@pytest.mark.gurobi
def test_what_gurobi_refuses_is_bad_input(read):
    with pytest.raises(ms.InputError, match=r"m\.lp: Gurobi refuses the model"):
        read(lp(f" {'z' * 300} + [ x ^ 2 ] <= 1"))
