"""Turns NumPy-style docstrings and help texts into Markdown."""

import re
import textwrap

SECTION = re.compile(r"^([A-Z][A-Za-z ]+)\n-{3,}\n", re.MULTILINE)
LISTS = {"Parameters", "Other Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns"}


def as_markdown(docstring: str) -> str:
    opening, *sections = SECTION.split(docstring + "\n")
    parts = [prose(opening)]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        parts += [f"**{title}**", _entries(body) if title in LISTS else prose(body)]
    return "\n\n".join(parts)


def prose(text: str) -> str:
    """Paragraphs, among which may be doctests and indented formulas."""
    text = re.sub(r":math:`([^`]+)`", r"$\1$", text)
    text = re.sub(r"^\.\. math::\s*\n?((?:.+\n?)+)", lambda tex: f"$$\n{tex[1].strip()}\n$$\n", text, flags=re.M)
    return "\n\n".join(_paragraph(block) for block in re.split(r"\n\s*\n|(?<=:)\n(?=>>>)", text.strip("\n")) if block)


def _paragraph(block: str) -> str:
    if block.startswith(">>>"):
        return fenced(block.replace("<BLANKLINE>", ""), "pycon")
    if block.startswith("  "):
        return fenced(textwrap.dedent(block), "text")
    return block if block.startswith("$$") else escaped(block)


def escaped(text: str) -> str:
    """Keep Markdown from reading HTML or emphasis into plain text. Code and TeX stay as they are."""
    pieces = re.split(r"(``.*?``|`[^`]*`|\$[^$]+\$)", text)
    pieces[::2] = [piece.replace("<", "&lt;").replace("*", r"\*").replace("](", r"]\(") for piece in pieces[::2]]
    return "".join(pieces)


def fenced(code: str, language: str) -> str:
    return f"```{language}\n{code}\n```"


def definition(term: str, meaning: str) -> str:
    return f"{term}\n:   {textwrap.indent(meaning, '    ').lstrip()}" if meaning else term


def _entries(body: str) -> str:
    """Each entry is a line `name : type` or a type, with its description indented below. Other text is prose."""
    entries = []
    for entry in re.split(r"\n(?=\S)", body.strip()):
        head, _, description = entry.partition("\n")
        name, _, kind = head.partition(" : ")
        if not description.strip() and not kind:
            entries.append(escaped(head))
            continue
        term = f"`{name.replace('`', '')}`" + (f" ({escaped(kind)})" if kind else "")
        entries.append(definition(term, prose(textwrap.dedent(description))))
    return "\n\n".join(entries)
