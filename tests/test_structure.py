"""The layout of docs/background/architecture.md. The linter adds that no file reads another's private members."""

import ast
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import mevstat

ROOT = Path(mevstat.__file__).resolve().parents[1]
# A package imports only from those before it.
LAYERS = [
    *("_version", "errors", "_core", "mev", "tables", "rbridge", "sampling", "solvers", "calibration", "programs"),
    *("problems", "markets", "io", "plots", "report", "crosscheck", "paper", "recovery", "workflows", "cli"),
    "__main__",
]
ONLY_IMPORTERS = {"rpy2": "rbridge", "gurobipy": "solvers", "highspy": "solvers", "typer": "cli", "numba": "_core"}
MOST_FILES = 20


@cache
def modules():
    """The syntax tree of each module, by its dotted name."""
    files = sorted((ROOT / "mevstat").rglob("*.py"))
    names = (".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__") for file in files)
    return {name: ast.parse(file.read_text()) for name, file in zip(names, files, strict=True)}


@cache
def imports(tree):
    """(module, name) for every import, also those inside functions and those for the type checker."""
    found = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += [(alias.name, "") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                found.append((whole, "") if whole in modules() else (node.module, alias.name))
    return found


def own_imports():
    for name, tree in modules().items():
        yield from ((name, *found) for found in imports(tree) if found[0] in modules())


def layer(module):
    return LAYERS.index(module.split(".")[1]) if "." in module else len(LAYERS)


def test_no_import_goes_upward():
    assert [(user, used) for user, used, _ in own_imports() if layer(used) > layer(user)] == []


def test_no_files_import_each_other_in_a_circle():
    order = TopologicalSorter()
    for user, used, _ in own_imports():
        order.add(user, used)
    assert len(list(order.static_order())) > 100


def test_no_private_name_is_imported():
    private = [found for found in own_imports() if found[2].startswith("_") and not found[2].endswith("__")]
    assert private == []


def test_each_outside_component_has_one_importer():
    faults = [
        (name, used)
        for name, tree in modules().items()
        for used, _ in imports(tree)
        if (owner := ONLY_IMPORTERS.get(used.split(".")[0])) and name.split(".")[1] != owner
    ]
    assert faults == []


def test_no_folder_is_a_heap():
    counts = Counter(file.parent for file in (ROOT / "mevstat").rglob("*.py") if file.name != "__init__.py")
    assert [folder for folder, count in counts.items() if count > MOST_FILES] == []


def test_warnings_go_through_the_one_function_that_points_at_the_caller():
    direct = [file for file in (ROOT / "mevstat").rglob("*.py") if "warnings.warn(" in file.read_text()]
    assert direct == [ROOT / "mevstat" / "errors.py"]
