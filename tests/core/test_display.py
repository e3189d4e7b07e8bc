import subprocess
import sys

import pytest

from mevstat._core.display import Summary, amount, amounts

ROWS = [("Lyon", "1.5", "open"), ("Metz", "12.25", "shut down")]
HEADER = ("Site", "Cost", "State")


def test_a_titled_table_is_indented_and_its_figures_stand_right():
    assert Summary("Sites", ROWS, HEADER).text().splitlines() == [
        "Sites",
        "  Site   Cost      State",
        "  Lyon    1.5       open",
        "  Metz  12.25  shut down",
    ]
    assert Summary("Sites", ROWS).text().splitlines() == ["Sites", "  Lyon  1.5    open", "  Metz  12.25  shut down"]


def test_alignment_rules_gaps_and_notes():
    assert Summary("", ROWS, HEADER, align="lrl", ruled=True, gap=3, notes=["Two sites."]).text().splitlines() == [
        "Site    Cost   State",
        "----   -----   ---------",
        "Lyon     1.5   open",
        "Metz   12.25   shut down",
        "Two sites.",
    ]


def test_wide_and_combining_characters_line_up():
    rows = [("東京", "1"), ("Se\u0300te", "2"), ("Pau", "3")]
    assert Summary("", rows).lines() == ["東京  1", "Se\u0300te  2", "Pau   3"]


def test_a_label_stays_text_however_narrow_the_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "10")
    long = "[bold]a :smile: " * 30 + "end"
    assert Summary("", [(long, "1")]).text() == f"{long}  1"
    assert Summary("\x1b[2J", [("a\nb\t", "1")], notes=["\x07"]).text() == "\\x1b[2J\n  a\\nb\\t  1\n\\x07"
    page = Summary("<i>", [("<b>", "1")], ("<u>", "x"), align="rl", notes=["<s>"]).html()
    assert all(f"&lt;{tag}&gt;" in page and f"<{tag}>" not in page for tag in "ibus")
    assert '<td style="text-align:right">&lt;b&gt;</td><td style="text-align:left">1</td>' in page


@pytest.mark.parametrize("table", [Summary("", [("a", "b"), ("c",)]), Summary("", ROWS, align="lr")])
def test_no_cell_is_dropped_from_an_uneven_table(table):
    with pytest.raises(ValueError):
        table.text()


def test_a_figure_that_rounds_to_zero_has_no_sign():
    assert amount(-0.001, resolution=100) == "0"
    assert amounts([-0.001, 2.0, -2.0], typical=100, signed=True) == ["0.0", "+2.0", "-2.0"]


def test_rich_is_imported_only_to_print():
    code = "import sys, mevstat._core.display; sys.exit('rich' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
