"""mevstat sample"""

from mevstat._core.display import printable
from mevstat.cli.flags import flags_of
from mevstat.cli.output import step_bars
from mevstat.workflows.sampling import Sample


@flags_of(Sample, required=("out",))
def sample(job: Sample) -> None:
    """Draw scenarios of the oscillations, and write them to a file that `mevstat solve --scenarios` takes.

    \b
    Examples:
      mevstat sample sites.csv -n 1000 --nest road=truck,van@2 --seed 1 --out theta.nc
      mevstat sample --alternatives truck,van,rail --dcps 50 --sampler evd --out theta.csv
    """
    with step_bars() as progress:
        record = job.run(progress).record
    shape = " x ".join(f"{size:,} {name}s" for name, size in record["sizes"].items())
    print(printable(f"Wrote {job.out}: {shape}, drawn by {job.sampler} with seed {record['seed']}."))
