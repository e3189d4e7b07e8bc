"""Bias, error and coverage of each estimator against the sample size, and the profit lost by deciding with it.

Exits with 1 if an estimator's coverage at its largest size is beyond sampling error of 95 %.
"""

import argparse
import sys

from mevstat import MevstatError
from mevstat._core.atomic import check_output
from mevstat.cli.output import progress_bar
from mevstat.io.table_writer import check_suffix, write_table
from mevstat.recovery.cases import CASES, CONTRASTS, SIZES
from mevstat.recovery.study import REPLICATES, REPLICATIONS, recovery_study


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    known = f"by default all of {', '.join(CASES)}; there is also {', '.join(CONTRASTS)}"
    parser.add_argument("estimators", nargs="*", default=list(CASES), help=known)
    parser.add_argument("--sizes", nargs="+", type=int, metavar="N", help=f"by default {SIZES} for most estimators")
    parser.add_argument("--replications", type=int, default=REPLICATIONS, metavar="N")
    parser.add_argument("--intervals", default="wald", help="wald (the default), profile or bootstrap")
    parser.add_argument(
        "--replicates", type=int, default=REPLICATES, metavar="N", help="bootstrap samples for each fit"
    )
    parser.add_argument("--parameters", nargs="+", metavar="NAME", help="judge only these; by default all")
    parser.add_argument("--sampler", default="evd", help="evd (the default) or numpy")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, metavar="N", help="local processes; by default one per core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--out", metavar="FILE", help="write the table by parameter")
    options = vars(parser.parse_args())
    try:
        if out := options.pop("out"):
            check_suffix(out)
            check_output(out)
        with progress_bar("Fitting") as progress:
            study = recovery_study(**options, progress=progress)
        parameters, estimators = study.by_parameter(), study.by_estimator()
        print(parameters.round(4).to_string(), estimators.round(3).to_string(), sep="\n\n")
        print("\nSampling error allows a coverage from {:.3f} to {:.3f}.".format(*study.coverage_band()))
        if out:
            write_table(parameters.reset_index(), out)
    except MevstatError as error:
        parser.exit(2, f"Error: {error}\n")
    return int(not study.covers())


if __name__ == "__main__":
    sys.exit(main())
