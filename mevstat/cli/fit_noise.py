"""`mevstat fit oscillations` and `mevstat fit maxima`."""

from collections.abc import Hashable, Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from mevstat._core.checks import one_of
from mevstat.cli.groups import flag_groups
from mevstat.cli.nests import parse_nests
from mevstat.cli.output import printable, progress_bar, to_json
from mevstat.cli.parameters import parse_fixed, parse_shared
from mevstat.cli.solve_flags import FormatFlags
from mevstat.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from mevstat.calibration.core.fit import Fit

_LOCATIONS: dict[str, bool | str] = {"none": False, "each": True, "alternative": "alternative", "common": "common"}
_FIGURES = (".png", ".pdf", ".svg")


@dataclass
class ObservationFlags:
    scenario: Annotated[str | None, Option(metavar="COLUMN", help="The scenarios. [scenario]")] = None
    site: Annotated[str | None, Option("--site", "--dcp", metavar="COLUMN", help="The DCPs. [site or dcp]")] = None
    value: Annotated[str | None, Option(metavar="COLUMN", help="The values of a long table. [detected]")] = None
    ignore: Annotated[list[str] | None, Option(metavar="COLUMN", help="A column to leave out. Repeat it.")] = None

    @property
    def named(self) -> dict[str, str | None]:
        return {"scenario": self.scenario, "dcp": self.site, "value": self.value}


@dataclass
class ModelFlags:
    utilities: Annotated[Path | None, Option(metavar="FILE", help="The known V, as a table of sites.")] = None
    nest: Annotated[
        list[str] | None, Option(metavar="NAME=A,B[@BETA]", help="A nest; without @BETA it is estimated. Repeat it.")
    ] = None
    share: Annotated[list[str] | None, Option(metavar="NAME=NEST,NEST", help="Nests with one parameter.")] = None
    fix: Annotated[list[str] | None, Option(metavar="PARAMETER=VALUE", help="Hold a parameter. Repeat it.")] = None
    cov_type: Annotated[str | None, Option(metavar="KIND", help="nonrobust, HC0 or cluster.")] = None
    groups: Annotated[str | None, Option(metavar="scenario|site", help="Cluster the errors by these.")] = None
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the model file, for solve --model.")] = None
    as_json: Annotated[bool, Option("--json", help="Print the model and its errors as JSON.")] = False

    def known_utilities(self, format: FormatFlags) -> "pd.DataFrame | None":
        from mevstat.cli.fit_noise_input import utility_file

        options = replace(format, header_row=None, sheet=None).options  # those two describe FILE alone
        return None if self.utilities is None else utility_file(self.utilities, options)

    def options(self, alternatives: Iterable[Hashable]) -> dict[str, Any]:
        cov_type = self.cov_type or ("cluster" if self.groups else None)
        return {
            "nests": parse_nests(self.nest or [], alternatives),
            "shared": parse_shared(self.share),
            "fixed": parse_fixed(self.fix, "beta=2"),
            "groups": self.groups and one_of(self.groups, "--groups", ("scenario", "site", "dcp")),
        } | ({"cov_type": cov_type} if cov_type else {})

    def report(self, fit: "Fit", **more: Any) -> None:
        from mevstat.io.models import model_record, save_model

        if self.out is not None:
            save_model(fit, self.out)
        if self.as_json:
            record = model_record(fit)
            record["estimation"] |= {"aic": fit.aic, "bic": fit.bic, **more}
            print(to_json(record | {"bse": fit.bse.to_dict()}))
        else:
            print(printable(fit.summary().as_text()))


@flag_groups
def oscillations(
    file: Annotated[Path, Argument(metavar="FILE", help="A scenario file, or a long or wide table.")],
    *,
    locations: Annotated[
        str,
        Option(
            metavar="none|each|alternative|common",
            help="Estimate V: at each site and alternative, by alternative, or as one number.",
        ),
    ] = "none",
    suggest_nests: Annotated[bool, Option("--suggest-nests", help="Take the nests from the correlations.")] = False,
    method: Annotated[str, Option(metavar="auto|exact|pairwise", help="The likelihood.")] = "auto",
    model: ModelFlags,
    alternative: Annotated[str | None, Option(metavar="COLUMN", help="Of a long table. [alternative]")] = None,
    columns: ObservationFlags,
    format: FormatFlags,
) -> None:
    """Fit a distribution to observed oscillations, or to the realised utilities of all alternatives.

    \b
    Examples:
      mevstat fit oscillations theta.nc --nest road=truck,van --out model.json
      mevstat fit oscillations margins.csv --utilities sites.csv --suggest-nests
    """
    from mevstat._core.atomic import check_output
    from mevstat.calibration.noise import suggest
    from mevstat.calibration.noise.data import read_oscillations
    from mevstat.calibration.noise.oscillations import fit_oscillations
    from mevstat.cli.fit_noise_input import oscillation_file

    kind = _LOCATIONS[one_of(locations, "--locations", list(_LOCATIONS))]
    if suggest_nests and model.nest:
        raise InputError("--suggest-nests and --nest both give the nests. Keep one.")
    if model.out is not None:
        check_output(model.out, [file, model.utilities])
    named = columns.named | {"alternative": alternative}
    data = read_oscillations(oscillation_file(file, format.options, named, columns.ignore or []))
    V, options = model.known_utilities(format), model.options(data.alternatives)
    with progress_bar("Fitting"):
        if suggest_nests:
            options["nests"] = suggest.suggest_nests(data)
        fit = fit_oscillations(data, V=V, locations=kind, method=method, **options)
    model.report(fit, likelihood=fit.method)
    if suggest_nests and not model.as_json:
        print(printable(f"Suggested nests: {_as_flags(options['nests']) or 'none, so a logit'}"))


@flag_groups
def maxima(
    file: Annotated[Path, Argument(metavar="FILE", help="Best values: a row for each, or a column per site.")],
    *,
    qq: Annotated[Path | None, Option(metavar="FILE", help="Write a QQ plot: .png, .pdf or .svg.")] = None,
    seed: Annotated[int, Option(metavar="N", help="For the replicates of the test of fit.")] = 0,
    model: ModelFlags,
    columns: ObservationFlags,
    format: FormatFlags,
) -> None:
    """Fit a Gumbel law to best values alone, and test how well it fits.

    \b
    Example:
      mevstat fit maxima best.csv --utilities sites.csv --qq fit.png --out model.json
    """
    from mevstat._core.atomic import check_output
    from mevstat.calibration.noise.maxima import fit_maxima
    from mevstat.cli.fit_noise_input import maxima_file

    for target in filter(None, (model.out, qq)):
        check_output(target, [file, model.utilities])
    if qq is not None and qq.suffix.lower() not in _FIGURES:
        raise InputError(f"--qq {qq} has no known suffix. End it in {', '.join(_FIGURES)}.")
    if qq is not None and model.out is not None and qq.resolve() == model.out.resolve():
        raise InputError(f"--qq and --out both name {qq}. Give each its own file.")
    data, V = maxima_file(file, format.options, columns.named, columns.ignore or []), model.known_utilities(format)
    with progress_bar("Fitting and testing"):
        fit = fit_maxima(data, V, seed=seed, **model.options(() if V is None else V.columns))
    if qq is not None:
        from mevstat.plots.qq import plot_qq
        from mevstat.plots.style import new_figure, save_figure, styled

        with styled():
            figure = new_figure()
            plot_qq(fit, figure.subplots())
        save_figure(figure, qq)
    model.report(fit, goodness=asdict(fit.goodness))


def _as_flags(nests: Any) -> str:
    """The --nest flags that give these nests, ready to paste."""
    import re
    import shlex

    from mevstat.mev.nest import Nest, walk

    def name(member: Hashable) -> str:
        return re.sub(r"[\\,:=@]", r"\\\g<0>", member.name if isinstance(member, Nest) else str(member))

    flags = (f"{nest.name}={','.join(map(name, nest.members))}" for nest, _ in walk(nests))
    return " ".join(f"--nest {shlex.quote(flag)}" for flag in flags)
