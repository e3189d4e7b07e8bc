"""How much a decision from fit_maxima loses under normal, uniform and Laplace noise, beside SB and EV."""

import argparse

from mevstat import MevstatError
from mevstat.cli.output import progress_bar
from mevstat.recovery.non_mev_noise import INSTANCES, SCENARIOS, noise_study

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", nargs="+", type=int, default=SCENARIOS, metavar="N")
    parser.add_argument("--instances", type=int, default=INSTANCES, metavar="N")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, metavar="N", help="local processes; by default one per core")
    try:
        with progress_bar("Fitting") as progress:
            results = noise_study(**vars(parser.parse_args()), progress=progress)
    except MevstatError as error:
        parser.exit(2, f"Error: {error}\n")
    by_setting = results.drop(columns="instance").groupby(["law", "scenarios"], sort=False)
    print("Means over the instances. Losses and overstatements are in % of the true profit.")
    print(by_setting.mean().round(3).to_string())
    print("\nStandard errors of those means")
    print(by_setting.sem().round(3).to_string())
