import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from scripts import benchmarks
from scripts.benchmarks.harness.bench import Bench
from scripts.benchmarks.harness.measure import Measured

SCRIPT = Path(benchmarks.__file__).parent.parent / "benchmark.py"


def test_every_group_imports_and_describes_itself():
    names = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if not module.ispkg]
    assert "closed_form" in names
    for name in names:
        group = import_module(f"scripts.benchmarks.{name}")
        assert group.__doc__ and callable(group.rows), name


@pytest.mark.thorough
def test_a_group_runs_and_one_without_its_data_says_so():
    done = subprocess.run([sys.executable, SCRIPT, "streaming", "problems", "--quick"], capture_output=True, text=True)
    assert done.returncode == 2, done.stderr
    assert "| agree |" in done.stdout
    assert "needs --data FOLDER with knapPI" in done.stdout


def test_a_comparison_reports_a_missed_target_and_different_answers(tmp_path):
    bench, ours, theirs = Bench(tmp_path), Measured(1.0, 60, answer=7), Measured(4.0, 100, answer=7)

    def compare(**targets):
        return bench.beside("work", ours, "peer", theirs, agree=int.__eq__, **targets)

    assert [compare(speed_up=4)[title] for title in ("Speed-up", "Target", "Answers")] == ["4.00", "4: met", "agree"]
    assert compare(speed_up=5)["Target"].endswith("MISSED")
    assert compare(speed_up=4, memory_share=0.5)["Target"].endswith("MISSED")
    assert bench.all_agree
    theirs.answer = 8
    assert compare(speed_up=4)["Answers"] == "DIFFER 7 8"
    assert not bench.all_agree
