"""Which of the files in a zip archive is the table."""

import re
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import PurePosixPath

from mevstat.errors import InputError
from mevstat.tables.read.grid import choose
from mevstat.tables.read.options import TableOptions

# What macOS and Windows add to an archive, and the lock file of an open workbook.
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^./]|~\$|Thumbs\.db$|desktop\.ini$)")
_DOCUMENT = re.compile(
    r"(^|/)(read.?me|licen[cs]e)[^/]*$|\.(pdf|docx?|odt|rtf|md|html?|xml|json|png|jpe?g|svg|r|do|py|sps|sas|sas7bcat|npy)$",
    re.IGNORECASE,
)


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether the archive is one file of an office program, and not a collection of files."""
    names = set(archive.namelist())
    return bool(names & {"[Content_Types].xml", "xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"})


def likely_members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The files that may be tables, without the documents and scripts that come with data."""
    return [entry for entry in _files(archive) if not _DOCUMENT.search(entry.filename)]


def choose_member(archive: zipfile.ZipFile, source: str, options: TableOptions) -> tuple[zipfile.ZipInfo, TableOptions]:
    """The table, and the options that are left for it. Among several, `options.sheet` names one."""
    likely, asked = [entry.filename for entry in likely_members(archive)], options.sheet
    names = [entry.filename for entry in _files(archive)]
    if len(named := [name for name in names if asked in (name, PurePosixPath(name).name)]) == 1:
        asked = named[0]
    elif len(likely) == 1:  # the name is that of a sheet inside the file
        asked = None
    member = archive.getinfo(choose(asked, names, likely, source, "file"))
    if member.flag_bits & 1:
        raise InputError(f"{source} has a password. Unpack it first.")
    return member, options if asked is None else replace(options, sheet=None)


def catalog_among(names: Iterable[str], table: str) -> str | None:
    """The catalog of a SAS file's value labels. It lies beside the file, under its name or under SAS's default."""
    spelled, path = {name.lower(): name for name in names}, PurePosixPath(table.lower())
    wanted = (str(path.with_suffix(".sas7bcat")), str(path.with_name("formats.sas7bcat")))
    return next((spelled[name] for name in wanted if name in spelled), None)


def _files(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [entry for entry in archive.infolist() if not entry.is_dir() and not _LITTER.search(entry.filename)]
