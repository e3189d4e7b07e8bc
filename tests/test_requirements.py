"""The lists of exact versions in scripts/requirements. If one of these tests fails, run scripts/lock."""

import re
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).resolve().parent.parent
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())
DECLARED = {
    "run": SETTINGS["project"]["dependencies"],
    **SETTINGS["project"]["optional-dependencies"],
    **SETTINGS["dependency-groups"],
}
COVERS = {
    "exact": ["run", "gurobi", "dask", "fast", "dev"],
    "r": ["r"],
    "r-legacy": ["r-legacy"],
    "lowest": ["run", "gurobi", "dask", "fast"],
}


def lines(name):
    text = (ROOT / "scripts" / "requirements" / f"{name}.txt").read_text()
    return [line for line in text.splitlines() if not line.startswith("#")]


def declared_and_listed(name, python):
    """Each requirement that a list covers, with its listed version under that Python, or None."""
    environment = {"python_version": python, "python_full_version": f"{python}.9"}

    def applying(texts):
        return [r for r in map(Requirement, texts) if not r.marker or r.marker.evaluate(environment)]

    listed = {canonicalize_name(r.name): Version(next(iter(r.specifier)).version) for r in applying(lines(name))}
    declared = applying(text for group in COVERS[name] for text in DECLARED[group])
    return [(r, listed.get(canonicalize_name(r.name))) for r in declared]


def test_every_group_of_requirements_has_a_list():
    assert {group for groups in COVERS.values() for group in groups} == set(DECLARED)


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
@pytest.mark.parametrize("name", COVERS)
def test_a_list_covers_pyproject(name, python):
    assert [
        str(r) for r, version in declared_and_listed(name, python) if not version or version not in r.specifier
    ] == []


def test_the_lowest_list_holds_the_declared_floors():
    for requirement, version in declared_and_listed("lowest", "3.11"):
        floors = [Version(bound.version) for bound in requirement.specifier if bound.operator == ">="]
        assert floors == [version], f"the lowest version that installs for {requirement} is {version}"


@pytest.mark.parametrize("name", COVERS)
def test_a_list_holds_exact_versions_and_no_address(name):
    assert "//" not in (ROOT / "scripts" / "requirements" / f"{name}.txt").read_text()
    assert [line for line in lines(name) if not re.fullmatch(r"[\w.-]+==[\w.]+( ; [^/@]+)?", line)] == []
