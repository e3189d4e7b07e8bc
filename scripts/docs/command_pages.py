"""The reference of the command line, from the commands' own help."""

import inspect
import textwrap
from collections.abc import Iterator
from typing import Any

import typer.main
from docstrings import definition, escaped, fenced

from mevstat.cli.app import build_app


def command_pages() -> dict[str, str]:
    """The Markdown of a page for each command, by the name of its file."""
    root = typer.main.get_command(build_app())
    return {"-".join(context.command_path.split()[1:]): _page(context) for context in _leaves(root, "mevstat")}


def _leaves(command: Any, name: str, parent: Any = None) -> Iterator[Any]:
    context = command.context_class(command, info_name=name, parent=parent)
    if not hasattr(command, "commands"):
        yield context
    for child_name, child in getattr(command, "commands", {}).items():
        if not child.hidden:
            yield from _leaves(child, child_name, context)


def _page(context: Any) -> str:
    command = context.command
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
    parts = [f"# {context.command_path}", fenced(usage, "text")]
    for block in inspect.cleandoc(f"{command.help or ''}\n\n{command.epilog or ''}").split("\n\n"):
        # \b marks a paragraph that the help does not wrap.
        verbatim = block.lstrip().startswith("\b")
        parts.append(fenced(textwrap.dedent(block.replace("\b\n", "")), "text") if verbatim else escaped(block))
    parts.append("## Arguments and flags")
    for parameter in command.params:
        if record := parameter.get_help_record(context):
            parts.append(definition(f"`{record[0]}`", escaped(record[1])))
    return "\n\n".join(parts)
