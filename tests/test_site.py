"""The parts of the site that are generated: its reference, its navigation and its mathematics."""

import importlib
import inspect
import re
from pathlib import Path, PurePosixPath

import pytest
from mkdocs.exceptions import PluginError

import mevstat as ms

HOOKS = Path(__file__).resolve().parent.parent / "scripts" / "docs"


@pytest.fixture
def hooks(monkeypatch):
    monkeypatch.syspath_prepend(HOOKS)
    return importlib.import_module("hooks")


def test_every_export_has_one_entry(hooks):
    entries = re.findall(r"^## `(\w+)`", "\n".join(hooks.api_pages().values()), re.MULTILINE)
    modules = [value for name in ms.__all__ if inspect.ismodule(value := getattr(ms, name))]
    names = [name for module in (ms, *modules) for name in module.__all__ if not name.startswith("_")]
    assert sorted(entries + [module.__name__.rpartition(".")[2] for module in modules]) == sorted(names)


def test_internal_members_and_private_constructors_are_left_out(hooks, monkeypatch):
    class Answer:
        """An answer. Get one
        from `ask`.
        """

        __module__ = "mevstat.errors"

        def __init__(self, secret): ...

        def shown(self, *, digits: int = 3) -> str:
            """The answer as text.

            Parameters
            ----------
            digits : int
                How many, if 0 < digits.
            """

        def hidden(self):
            """Internal: for other modules."""

    monkeypatch.setattr(ms, "Answer", Answer, raising=False)
    monkeypatch.setattr(ms, "__all__", ["Answer"])
    (page,) = hooks.api_pages().values()
    assert "shown(*, digits=3)" in page
    assert "`digits` (int)\n:   How many, if 0 &lt; digits." in page
    assert "secret" not in page
    assert "hidden" not in page


@pytest.mark.parametrize("command", ["solve", "fit choices"])
def test_a_command_page_has_every_flag_of_the_help(hooks, cli, command):
    flags = re.findall(r"^  (--[\w-]+)", cli(*command.split(), "--help").out, re.MULTILINE)
    page = hooks.command_pages()[command.replace(" ", "-")]
    assert len(flags) > 10
    assert [flag for flag in flags if not re.search(rf"^`{flag}\b", page, re.MULTILINE)] == []


def test_the_navigation_follows_the_folders(hooks):
    paths = [PurePosixPath(path) for path in ("how-to/b.md", "how-to/z.md", "how-to/a.md", "index.md")]
    expected = ["index.md", {"How to": ["how-to/z.md", "how-to/a.md", "how-to/b.md"]}]
    assert hooks.navigation(paths, first=["index", "z"]) == expected


def test_tex_becomes_mathml_and_a_misspelt_command_stops_the_build(hooks):
    rendered = hooks.on_page_content(r'<span class="arithmatex">\(x_i &lt; 1\)</span>')
    assert "<msub><mi>x</mi><mi>i</mi></msub>" in rendered
    with pytest.raises(PluginError, match="betta"):
        hooks.on_page_content(r'<div class="arithmatex">\[\betta\]</div>')
