"""mevstat crosscheck"""

from pathlib import Path
from typing import Annotated, Any

import typer

from mevstat.cli.fit_noise import ObservationFlags
from mevstat.cli.groups import flag_groups
from mevstat.cli.output import print_table, printable, progress_bar, to_json
from mevstat.cli.solve_flags import FormatFlags, NoiseFlags
from mevstat.errors import InputError


@flag_groups
def crosscheck(
    file: Annotated[
        Path | None, typer.Argument(metavar="[DATA]", help="The data that --model was fitted to. Both sides fit them.")
    ] = None,
    *,
    noise: NoiseFlags,
    draws: Annotated[int, typer.Option(metavar="N", help="How many draws each average takes.")] = 100_000,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Repeats a run. [a fresh one, reported]")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    alternative: Annotated[str | None, typer.Option(metavar="COLUMN", help="Of a long table. [alternative]")] = None,
    columns: ObservationFlags,
    format: FormatFlags,
) -> None:
    """Compare mevstat's numbers with those of R's evd and survival. It exits with 1 on a mismatch.

    \b
    Examples:
      mevstat crosscheck
      mevstat crosscheck --beta 1.5 --nest road=truck,van@3
      mevstat crosscheck trips.csv --model model.json --json
    """
    from mevstat.crosscheck import run

    if file is not None and not noise.given:
        raise InputError(f"{file} needs the model that was fitted to it. Add --model, or --beta and --nest.")
    model = noise.fitted or (noise.distribution(()) if noise.given else None)
    named, ignored = columns.named | {"alternative": alternative}, columns.ignore or []
    kind = noise.fitted.kind if noise.fitted else "oscillations"
    if (ignored or any(named.values())) and (file is None or kind == "choices"):
        raise InputError("The column flags describe a file of oscillations or best values. Leave them out.")
    data = None if file is None else _read(file, kind, format, named, ignored)
    with progress_bar("Comparing with R") as progress:
        found = run.crosscheck(model, data, draws=draws, seed=seed, progress=progress)
    if as_json:
        print(to_json(found.to_dict()))
    else:
        print_table(*found._cells(), "lrrrrl")
        print(printable("\n".join(["", *found._closing()])))
    if not found.passed:
        raise typer.Exit(1)


def _read(file: Path, kind: str, format: FormatFlags, named: dict[str, str | None], ignored: list[str]) -> Any:
    from mevstat.cli.fit_noise_input import maxima_file, oscillation_file
    from mevstat.tables.read.table import open_table

    if kind == "choices":
        return open_table(file, format.options)
    return (maxima_file if kind == "maxima" else oscillation_file)(file, format.options, named, ignored)
