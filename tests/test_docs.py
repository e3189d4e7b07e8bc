"""Runs the examples of every page from top to bottom, follows its links, and checks its abbreviations."""

import doctest
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).resolve().parent.parent
README = ROOT / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
ABBREVIATIONS = yaml.safe_load((ROOT / "mkdocs.yml").read_text())["extra"]["abbreviations"]


def name_of(page):
    return str(page.relative_to(ROOT))


def with_marks(page):
    code = "".join(body for kind, body in BLOCK.findall(page.read_text()) if kind != "text")
    needs = {"r": r"Rscript|evd|crosscheck", "gurobi": r"gurobi"}
    marks = [getattr(pytest.mark, name) for name, sign in needs.items() if re.search(sign, code)]
    return pytest.param(page, id=name_of(page), marks=marks)


def run_commands(block, cli):
    """Run the lines of a shell block that call mevstat or R, and return what mevstat printed."""
    printed = ""
    for line in block.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True) or [""]
        if program in ("mevstat", "scripts/run"):
            outcome = cli(*arguments)
            assert outcome.code == 0, f"{line}\n{outcome.err}"
            printed += outcome.out
        elif program == "Rscript":
            subprocess.run([program, *arguments], check=True, capture_output=True)
    return printed


@pytest.mark.parametrize("page", [with_marks(page) for page in PAGES if BLOCK.search(page.read_text())])
def test_examples(page, cli, tmp_path, monkeypatch):
    for folder in ("data", "r"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for kind, block in BLOCK.findall(page.read_text()):
        assert kind in ("python", "pycon", "sh", "text", "json", "r"), "say what kind of block this is"
        if kind == "python":
            exec(compile(block, page.name, "exec"), names)
        elif kind == "pycon":
            example, report = doctest.DocTestParser().get_doctest(block, names, page.name, page.name, 0), []
            assert not runner.run(example, out=report.append, clear_globs=False).failed, "".join(report)
            names = example.globs
        elif kind == "sh":
            run_commands(block, cli)


def test_the_first_example_prints_what_the_readme_shows_on_every_run(cli, monkeypatch):
    monkeypatch.chdir(ROOT)
    first = dict(reversed(BLOCK.findall(README.read_text())))
    commands, shown = first["sh"], first["text"]
    assert [run_commands(commands, cli) for _ in range(2)] == [shown, shown]


def test_the_readme_lists_every_page():
    listed = README.read_text().partition("\n## Documentation\n")[2]
    assert [name for name in map(name_of, PAGES) if name.startswith("docs/") and f"]({name})" not in listed] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    """As a Git host resolves them. Building the site checks them again by its own rules."""
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", BLOCK.sub("", target.read_text()), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_abbreviations_are_spelled_out_in_the_paragraph_that_first_uses_them(page):
    read = ""
    for paragraph in re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text())).split("\n\n"):
        read += " " + " ".join(paragraph.lower().split())
        for short, long in ABBREVIATIONS.items():
            if re.search(rf"\b{short}s?\b", paragraph):
                assert long.lower() in read, f"Write '{long} ({short})' where the page first uses it"
