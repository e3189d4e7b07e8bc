"""What MkDocs calls while it builds the manual: generated pages, the navigation and the mathematics."""

import html
import re
from pathlib import PurePosixPath
from typing import Any

from api_pages import api_pages
from command_pages import command_pages
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for folder, pages in (("python", api_pages()), ("commands", command_pages())):
        for name, text in pages.items():
            content = with_abbreviations(text, config.extra["abbreviations"])
            files.append(File.generated(config, f"reference/{folder}/{name}.md", content=content))
    paths = [PurePosixPath(file.src_uri) for file in files.documentation_pages()]
    config.nav = navigation(paths, config.extra["first"])
    return files


def on_page_content(content: str, **_: Any) -> str:
    """Turn TeX into MathML, which browsers draw without a script or a web font."""
    return FORMULA.sub(_as_mathml, content)


def _as_mathml(formula: re.Match[str]) -> str:
    tag, tex = formula[1], html.unescape(formula[2])
    if tag == "div":
        tex = re.sub(r"(\\(?:max|min|sum))_", r"\1\\limits_", tex)
    # Unlike TeX, the converter puts no space after the name of a function.
    tex = re.sub(r"\\(ln|log) ", r"\\\1\\, ", tex)
    mathml = convert(tex, display="block" if tag == "div" else "inline")
    if unknown := re.search(r">(\\[a-zA-Z]+)<", mathml):
        raise PluginError(f"The command {unknown[1]} in the formula {tex!r} cannot be rendered.")
    return f'<{tag} class="arithmatex">{mathml}</{tag}>'


def navigation(paths: list[PurePosixPath], first: list[str], depth: int = 0) -> list[Any]:
    """A section for each folder, which lists its pages and then its own folders."""

    def rank(part: str) -> tuple[bool, int, str]:
        name = part.removesuffix(".md")
        return name == part, first.index(name) if name in first else len(first), name

    entries: list[Any] = []
    for part in sorted({path.parts[depth] for path in paths}, key=rank):
        inside = [path for path in paths if path.parts[depth] == part]
        if part.endswith(".md"):
            entries.append(str(inside[0]))
        else:
            entries.append({part.replace("-", " ").capitalize(): navigation(inside, first, depth + 1)})
    return entries


def with_abbreviations(page: str, abbreviations: dict[str, str]) -> str:
    """Spell out, under the title, the abbreviations that a page uses."""
    used = [f"{short}, {long}" for short, long in abbreviations.items() if re.search(rf"\b{short}s?\b", page)]
    if not used:
        return page
    title, body = page.split("\n", 1)
    return f"{title}\n\n*Terms on this page, from the [glossary](../../start/glossary.md): {'; '.join(used)}.*\n{body}"
