"""The `mevstat` command: its subcommands, and how failures become one line and an exit code."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Collection, Sequence
from functools import cache
from importlib import import_module
from typing import Annotated, Any

import typer

from mevstat._core.display import printable
from mevstat._version import __version__
from mevstat.cli.flags import as_flag
from mevstat.errors import InputError, MevstatError, SetupError, arguments_spelled

# Each is a module of this package, with a function or a Typer group of the same name, whose help starts so.
COMMANDS = {
    "solve": "Find the optimal decision for a table of candidates.",
    "fit": "Estimate a distribution from choices, oscillations or best values.",
    "summary": "Summarise a model file, or put several side by side.",
    "predict": "Predict probabilities and shares from a model of choices, and what a scenario changes.",
    "sample": "Draw scenarios of the oscillations, and write them to a file that `mevstat solve --scenarios` takes.",
    "reproduce": "Rerun the paper's experiments, and compare them with what it published.",
    "crosscheck": "Compare mevstat's numbers with those of R's evd, survival and mlogit.",
    "doctor": "Report on R, evd, mlogit, rpy2, the solvers, the licence and numba, each with its remedy.",
}
_GROUPS = ("fit",)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"mevstat {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Optimal decisions under Multivariate Extreme Value (MEV) choices, without scenarios.

    \b
    Example:
      mevstat solve sites.csv --max-open 10 --nest road=truck,van@2 --compare
    """


def build_app(wanted: Collection[str] = COMMANDS) -> typer.Typer:
    """The commands that are not `wanted` are only listed, since loading their flags would slow every start."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_root)
    for name, summary in COMMANDS.items():
        if name not in wanted:
            if name in _GROUPS:  # Typer lists the groups last
                app.add_typer(typer.Typer(rich_markup_mode=None), name=name, help=summary)
            else:
                app.command(name, help=summary)(lambda: None)
            continue
        command = getattr(import_module(f"mevstat.cli.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


@cache
def _command(wanted: frozenset[str]) -> Any:
    """Built once, since preparing the flags takes longer than a small job."""
    return typer.main.get_command(build_app(wanted))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. It exits with 2 on bad input or set-up, and with 1 on any other failure."""
    if arguments is None:
        # The process is the command's own. Most of its objects are libraries, in which no garbage is to be found.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a terminal may lack β, or a label's letters
    try:
        with warnings.catch_warnings(), arguments_spelled(as_flag):
            warnings.showwarning = _show_warning
            wanted = frozenset(COMMANDS).intersection(sys.argv[1:] if arguments is None else arguments)
            _command(wanted)(args=arguments, prog_name="mevstat")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except KeyboardInterrupt:
        return _fail("Interrupted.", 130)
    except (InputError, SetupError) as error:
        return _fail(str(error), 2)
    except MevstatError as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("Out of memory. Use fewer scenarios or a smaller problem.", 1)
    except Exception as error:
        if os.environ.get("MEVSTAT_DEBUG"):
            raise
        return _fail(f"Unexpected {type(error).__name__}: {error}. Set MEVSTAT_DEBUG=1 for details.", 1)
    return 0


def _fail(message: str, code: int) -> int:
    print(f"Error: {printable(message)}", file=sys.stderr)
    return code


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {printable(str(message))}", file=sys.stderr)
