"""Run mevstat beside its peers on the same data, check that the answers agree, and print ratios and peak memory.

    scripts/run python scripts/benchmark.py [GROUP ...] [--data FOLDER] [--quick]

It exits with 1 if an answer disagrees, and with 2 if a group that was named lacks its data. A missed target of speed
or memory is printed as such. Models are solved by HiGHS, never by Gurobi.
"""

import argparse
import pkgutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import benchmarks
from benchmarks.harness.bench import Bench, UnavailableError
from benchmarks.harness.output import machine, print_rows


def main() -> int:
    names = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if not module.ispkg]
    groups = {name: import_module(f"benchmarks.{name}") for name in names}
    listing = "\n".join(["groups:", *(f"  {name:14}{group.__doc__.splitlines()[0]}" for name, group in groups.items())])
    parser = argparse.ArgumentParser(description=__doc__, epilog=listing, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help="by default all")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="published data, which is not part of mevstat")
    parser.add_argument("--quick", action="store_true", help="small sizes, run once; no peer is installed")
    parser.add_argument("--peer-python", default=sys.executable, metavar="PATH", help="the Python for the peers")
    options = parser.parse_args()
    if unknown := [name for name in options.groups if name not in groups]:
        parser.error(f"there is no group {unknown[0]!r}. Choose from {', '.join(groups)}.")
    if options.data and not options.data.is_dir():
        parser.error(f"--data {options.data} is not a folder.")

    print(machine() + ("\nQuick sizes: these times show only that the groups run." if options.quick else ""))
    incomplete = False
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), options.quick, options.data, options.peer_python)
        for name in options.groups or groups:
            print(f"\n## {name}", flush=True)
            try:
                print_rows(groups[name].rows(bench))
            except UnavailableError as reason:
                print(f"\nThe rest of this group is left out: {reason}.")
                incomplete = bool(options.groups)
    return 1 if not bench.all_agree else 2 if incomplete else 0


if __name__ == "__main__":
    sys.exit(main())
