import ast
import re
from pathlib import Path

import pytest

import mevstat
from mevstat.workflows.r.wording import for_r, r_argument

PYTHON_WORDS = re.compile(
    r"\b((dict|Series|DataFrame|True|False|None|NaN)\b|(Logit|Nest)\(|(fit|program|solution)\.[a-z])"
)


@pytest.mark.parametrize(
    ("value", "spelled"),
    [
        (None, "`k`"),
        (6, "k = 6"),
        (True, "k = TRUE"),
        (-float("inf"), "k = -Inf"),
        ('a "b"', 'k = "a \\"b\\""'),
        (["a", "b"], 'k = c("a", "b")'),
        ({"road": ["truck", 2], "beta[x]": None}, 'k = list(road = c("truck", 2), "beta[x]" = NULL)'),
    ],
)
def test_an_argument_is_spelled_as_r_code(value, spelled):
    assert r_argument("k", value) == spelled


@pytest.mark.parametrize(
    ("python", "r"),
    [
        ("Pass one, such as Logit() or fit.mev, after it.", "Pass one, such as logit() or fit$mev, after it."),
        ("Give a dict such as {'beta': 2}.", "Give a named vector such as c(beta = 2)."),
        ("Use program.evaluate(x), or pass scenarios=.", "Use evaluate(program, x), or pass `scenarios`."),
        ("The fit's cost is nan. Give True or False.", "The fit's cost is NA. Give TRUE or FALSE."),
    ],
)
def test_python_is_reworded(python, r):
    assert for_r(python) == r


@pytest.mark.parametrize(
    "message",
    [
        "Column 'True or False' has the label \"a dict, None's\".",
        "/data/None/fit.mev.csv, row 3: the site 'Logit(x=1)' is ['such as [1]' twice.",
        "The estimate of asc[None] is in [0, 1].",
    ],
)
def test_the_users_text_stays(message):
    assert for_r(message) == message


def test_no_message_of_the_library_keeps_a_word_of_python():
    messages = []
    for file in Path(mevstat.__file__).parent.rglob("*.py"):
        if "cli" in file.parts or not PYTHON_WORDS.search(text := file.read_text()) or "Error(" not in text:
            continue
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("InputError", "SolverError", "warn"):
                parts = getattr(node.args[0], "values", node.args[:1])
                messages.append("".join(part.value if isinstance(part, ast.Constant) else "X" for part in parts))
    suspects = [message for message in messages if PYTHON_WORDS.search(message)]
    assert len(suspects) > 30
    assert [for_r(message) for message in suspects if PYTHON_WORDS.search(for_r(message))] == []
