"""A job's options as the flags of a command. `workflows.keywords` makes keywords of the same options."""

import functools
import inspect
import shlex
from collections.abc import Callable
from dataclasses import MISSING, Field
from typing import Annotated, Any

import typer

from mevstat.errors import arguments_spelled, quote
from mevstat.workflows.options import Option, declared, gathered

# The keywords whose flag has another name.
_FLAG_NAMES = {
    "components": "component",
    "nests": "nest",
    "shared": "share",
    "fixed": "fix",
    "V": "utilities",
    "dcp": "site",
    "from_": "from",
}


def as_flag(keyword: str, value: object = None) -> str:
    """An argument as one types it in a command."""
    if keyword == "chunks":  # only Python has it
        return f"{keyword}={quote(value)}"
    if keyword == "locations" and value is True:
        value = "each"
    if keyword == "varying" and isinstance(value, dict):
        ((name, cells),) = value.items()
        value = f"{name}={','.join(f'{label}:{cell}' for label, cell in cells.items())}"
    flag = "--" + _FLAG_NAMES.get(keyword, keyword).replace("_", "-")
    return flag if value is None or value is True else f"{flag} {shlex.quote(str(value))}"


def flags_of(
    job: type, json_help: str = "", json_after: str = "", required: tuple[str, ...] = ()
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Turn a function of a job into a command with a flag for each of the job's options.

    With `json_help` the command also has --json, listed after the option `json_after`, and the function takes
    `as_json`. The options in `required` must be given to the command, though the job can do without them.
    """

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        parameters = []
        for member, option in declared(job):
            parameters.append(_parameter(member, option, member.default is MISSING or member.name in required))
            if member.name == json_after:
                flag = Annotated[bool, typer.Option("--json", help=json_help)]
                parameters.append(parameters[-1].replace(name="as_json", default=False, annotation=flag))

        @functools.wraps(function)
        def command(**values: Any) -> None:
            function(gathered(job, values), *([values["as_json"]] if json_help else []))

        vars(command)["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return decorate


def _parameter(member: Field[Any], option: Option, required: bool) -> inspect.Parameter:
    with arguments_spelled(as_flag):
        help = option.described()
    if option.positional:
        form = typer.Argument(metavar=option.metavar, help=help)
    else:
        names = [as_flag(member.name), *(f"--{alias}" if alias[1:] else f"-{alias}" for alias in option.aliases)]
        form = typer.Option(*names, metavar=option.metavar or None, help=help, show_default=not help.endswith("]"))
    kind = option.typed if isinstance(member.type, str) else member.type
    default = inspect.Parameter.empty if required else member.default
    return inspect.Parameter(
        member.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, form]
    )
