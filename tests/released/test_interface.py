"""A program written against a release keeps working. Never write a release's JSON file anew: add one."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from tests.released.interface import describe

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
OPTIONAL_KINDS = ("VAR_POSITIONAL", "VAR_KEYWORD")


def broken_calls(released, today):
    """Why a call that fitted the `released` arguments would not fit those of `today`, or would mean something else."""
    faults, by_name = [], {argument[0]: argument for argument in today}
    for position, (name, kind, *default) in enumerate(released):
        if name not in by_name:
            faults.append(f"{name} is gone")
        elif kind == "POSITIONAL_OR_KEYWORD" and [[name, kind]] != [a[:2] for a in today[position : position + 1]]:
            faults.append(f"{name} has moved")
        elif default and default != by_name[name][2:]:
            faults.append(f"{name} has another default")
    known = {argument[0] for argument in released}
    required = [name for name, kind, *default in today if not default and kind not in OPTIONAL_KINDS]
    return faults + [f"{name} is new and required" for name in required if name not in known]


def test_the_comparison_sees_each_kind_of_break():
    either = "POSITIONAL_OR_KEYWORD"
    released = [["a", either], ["b", either], ["c", "KEYWORD_ONLY", "1"], ["d", "KEYWORD_ONLY", "1"]]
    today = [["a", either], ["e", either], ["b", either], ["c", "KEYWORD_ONLY", "2"]]
    expected = ["b has moved", "c has another default", "d is gone", "e is new and required"]
    assert broken_calls(released, today) == expected


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_names_arguments_flags_and_draws_of_a_release_still_hold(release):
    released, today = json.loads(release.read_text()), describe()
    assert sorted(set(released["names"]) - set(today["names"])) == []

    faults = []
    for name, arguments in released["arguments"].items():
        faults += [f"{name}: {fault}" for fault in broken_calls(arguments, today["arguments"][name])]
    for owner, members in released["members"].items():
        for name, arguments in members.items():
            if name not in today["members"][owner]:
                faults.append(f"{owner}.{name} is gone")
            elif arguments is not None:
                faults += [f"{owner}.{name}: {f}" for f in broken_calls(arguments, today["members"][owner][name])]
    for command, flags in released["flags"].items():
        now = today["flags"][command]
        for flag, (takes_value, repeats, required, default) in flags.items():
            if flag not in now:
                faults.append(f"{command}: {flag} is gone")
            elif now[flag][0] != takes_value or now[flag][1] < repeats or now[flag][2] > required:
                faults.append(f"{command}: {flag} is used in another way")
            elif now[flag][3] != default and now[flag][1] == repeats and not required:
                faults.append(f"{command}: {flag} has another default")
        faults += [f"{command}: {f} is new and required" for f, form in now.items() if form[2] and f not in flags]
    assert faults == []

    for name, values in released["draws"].items():
        # A fit stands behind the firmness, so its last digits follow the optimiser's stopping point.
        assert_allclose(today["draws"][name], values, rtol=1e-6 if name == "firmness" else 1e-10, err_msg=name)
