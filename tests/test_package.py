import json
import os
import shutil
import subprocess
import sys
import zipfile
from importlib.util import cache_from_source
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def reuse_bytecode(site):
    """Spare the modules that equal the checkout's a second compilation. Python goes by a file's time and size."""
    for packed in site.glob("mevstat/**/*.py"):
        source = ROOT / packed.relative_to(site)
        if os.path.exists(compiled := cache_from_source(source)) and packed.read_bytes() == source.read_bytes():
            shutil.copystat(source, packed)
            Path(cache_from_source(packed)).parent.mkdir(exist_ok=True)
            shutil.copy(compiled, cache_from_source(packed))


@pytest.mark.r
def test_a_wheel_holds_what_the_commands_need(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        packed = {name.replace("_shipped/", "").removeprefix("mevstat/") for name in wheel.namelist()}
    for base, pattern in [(ROOT, "r/*.R"), (ROOT, "data/**/*.*"), (ROOT / "mevstat", "**/*.*")]:
        assert {str(f.relative_to(base)) for f in base.glob(pattern) if "__pycache__" not in f.parts} <= packed
    reuse_bytecode(tmp_path / "site")
    code = "import mevstat.cli.app as app; assert 'site/mevstat' in app.__file__; raise SystemExit(app.main())"
    arguments = ["solve", "site/mevstat/_shipped/data/depots.csv", "--method", "sb", "--sampler", "evd", "--json"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    output = subprocess.check_output([sys.executable, "-c", code, *arguments], cwd=tmp_path, env=environment)
    assert json.loads(output)["scenarios"]["sampler"] == "evd"
