import inspect
from contextlib import contextmanager

import pandas as pd
import pytest

import mevstat as ms
from mevstat._core.arrays import on_one_thread
from mevstat.errors import argument, arguments_spelled, warn


@contextmanager
def expect_warning_at_the_next_line():
    line = inspect.stack(0)[2].lineno + 1
    with pytest.warns(ms.MevstatWarning, match="doubtful") as caught:
        yield
    assert [(warning.filename, warning.lineno) for warning in caught] == [(__file__, line)]


@pytest.mark.parametrize("depth", [0, 1, 2, 40])
def test_a_warning_points_at_the_users_line_from_any_depth(depth):
    # Each `on_one_thread` calls the next, which adds a frame inside the package.
    call, *rest = [*[on_one_thread] * depth, warn, "doubtful"]
    with expect_warning_at_the_next_line():
        call(*rest)


def test_a_library_between_two_frames_of_ours_is_not_taken_for_the_user():
    with expect_warning_at_the_next_line():
        on_one_thread(pd.Series(["doubtful"]).apply, warn)


def test_an_argument_is_a_python_keyword_by_default():
    spelled = [argument("max_open"), argument("max_open", 0), argument("timing", "full"), argument("wide", False)]
    assert spelled == ["max_open=", "max_open=0", "timing='full'", "wide=False"]


def test_another_spelling_reaches_the_messages_and_ends_with_its_block():
    with pytest.raises(ms.InputError, match="Pass <alternatives>,"), arguments_spelled(lambda name, _: f"<{name}>"):
        with arguments_spelled(lambda name, value: f"{name} := {value}"):
            assert argument("seed", 1) == "seed := 1"
        ms.Logit().mean()
    with pytest.raises(ms.InputError, match="Pass alternatives=,"):
        ms.Logit().mean()
