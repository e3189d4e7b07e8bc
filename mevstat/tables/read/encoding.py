"""From the bytes of a text file to UTF-8."""

import codecs
import io
import re
from itertools import islice, pairwise

import pyarrow as pa

from mevstat._core.arrays import in_threads
from mevstat.errors import InputError, argument, warn
from mevstat.tables.read.cyrillic import are_cyrillic
from mevstat.tables.read.files import Content

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251")
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257")
_OTHER_PAGES = ["cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950", "cp850", "mac_roman"]
_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][A-Za-z\x80-\xff]{0,30}")
_TWO_LETTERS = re.compile(rb"[\xc0-\xff][\xa1-\xff]|[\xb0-\xbf][\xb0-\xff]")
_PUNCTUATION = re.compile("[\xa0’‘“”„–—…«»·´]")
_SIGNS = "€£¥¢§°²³µ½¼¾©®™±×ºª¿¡•‰"
_PIECE = 1 << 22
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


def to_text(data: Content, source: str, encoding: str | None = None, nameable: bool = True) -> str:
    """The text, with every kind of line end as a newline."""
    return str(to_utf8(data, source, encoding, nameable), "utf-8").replace("\r\n", "\n").replace("\r", "\n")


def to_utf8(data: Content, source: str, encoding: str | None = None, nameable: bool = True) -> Content:
    """The text without a byte-order mark. A mark in the file outranks `encoding`.

    `nameable` says whether the caller has an `encoding` argument that messages can point to.
    """
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data[:4].startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data[:4096])
    if encoding is None and _CONTROL.search(data, 0, 4096):
        raise InputError(f"{source} is no text file. Save the table as CSV, xlsx, Parquet or .rds.")
    if encoding not in (None, "utf-8") or not _is_utf8(data):
        encoding = encoding or _code_page(data, source, nameable)
        try:
            data = str(data, encoding).encode()
        except UnicodeError as error:
            row = data[: getattr(error, "start", 0)].decode(encoding, "replace").count("\n") + 1
            other = f", or name its encoding with {argument('encoding')}" if nameable else ""
            raise InputError(
                f"{source}, row {row}: the text is not valid {encoding}. Save the file again as UTF-8{other}."
            ) from None
    while data[:3] == codecs.BOM_UTF8:
        data = data[3:]
    if (zero := data.find(b"\0")) >= 0:
        row = data[:zero].count(b"\n") + 1
        raise InputError(f"{source}, row {row}: the file is damaged, because it holds zero bytes (NUL). Save it again.")
    return data[:-1] if data[-1:] == b"\x1a" else data  # the end-of-file mark of DOS


def stream_of(data: Content) -> io.BufferedReader:
    """A file over the content, without a copy of it."""
    return io.BufferedReader(pa.BufferReader(pa.py_buffer(data)))


def _is_utf8(data: Content) -> bool:
    buffer = pa.py_buffer(data)

    def is_valid(bounds: tuple[int, int]) -> bool:
        try:  # validates in place, where decoding would copy the file
            pa.LargeStringArray.from_buffers(1, pa.array(bounds, pa.int64()).buffers()[1], buffer).validate(full=True)
        except pa.ArrowInvalid:
            return False
        return True

    # A line end is never inside a character, so the pieces are valid exactly if the whole is.
    cuts = {data.find(b"\n", start, start + _PIECE) for start in range(_PIECE, len(data), _PIECE)} - {-1}
    return all(in_threads(is_valid, pairwise([0, *sorted(cuts), len(data)])))


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) < len(head) / 8 or min(even, odd) > len(head) / 40:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _code_page(data: Content, source: str, nameable: bool) -> str:
    """The first Windows code page in which the accented words look like words."""
    lines = islice((line for line in stream_of(data) if not line.isascii()), 2000)
    words = list(dict.fromkeys(word for line in lines for word in _WORD.findall(line)))
    fitting = [page for page in _CODE_PAGES if all(_looks_like_a_word(word, page) for word in words)]
    if not any(re.search(rb"[A-Za-z]", word) for word in words) and any(map(_TWO_LETTERS.search, words)):
        fitting = [page for page in fitting if page == "cp1251"]  # Latin words have some plain letters
    if fitting[:1] == ["cp1251"] and not are_cyrillic(words):
        fitting = []
    if not fitting:
        odd = next((word for word in words if not _looks_like_a_word(word, "cp1252")), words[0])
        raise _unknown_code_page(bytes(data), odd, source, nameable)
    page = fitting[0]
    for word in words:
        # Letters such as ü and é are the same in all of these pages, so they need no warning.
        if len({word.decode(other, "replace") for other in (page, *_LATIN_PAGES)}) > 1:
            remedy = f"name the code page with {argument('encoding')}" if nameable else "save the file as UTF-8"
            warn(
                f"{source} is not UTF-8, and was read as {page}, which gives {word.decode(page)!r}. "
                f"If that is misspelt, {remedy}."
            )
            break
    return page


def _unknown_code_page(data: bytes, word: bytes, source: str, nameable: bool) -> InputError:
    from charset_normalizer import from_bytes

    place = data.find(word)
    if _is_utf8(word):
        try:
            data.decode()
        except UnicodeDecodeError as error:
            place = error.start
        remedy = "a letter is in a code page, while others are in UTF-8. Retype it, and save as UTF-8."
    else:
        sample = data[max(0, data.rfind(b"\n", 0, place)) :][:50_000].rpartition(b"\n")[0] or word
        guess = from_bytes(sample, cp_isolation=[*_CODE_PAGES, *_OTHER_PAGES]).best()
        example = argument("encoding", guess.encoding if guess else "cp1252")
        other = f", or name the page, as in {example}" if nameable else ""
        remedy = (
            f"{word.decode('cp1252', 'replace')!r} is not UTF-8, and its code page is unclear. "
            f"Save the file as UTF-8{other}."
        )
    row = data.count(b"\n", 0, place) + 1
    return InputError(f"{source}, row {row}: {remedy}")


def _looks_like_a_word(word: bytes, page: str) -> bool:
    try:
        parts = [part.strip(_SIGNS) for part in _PUNCTUATION.split(word.decode(page))]
    except UnicodeError:
        return False
    if page != "cp1251" and len(word) > 3 and min(word) > 127:
        return False
    for part in parts:
        if part.isascii():
            continue
        accented = [not letter.isascii() for letter in part]
        one_script = all(accented) if page == "cp1251" else len(part) < 4 or not all(accented)
        capital_inside = any(a.islower() and b.isupper() and not (a + b).isascii() for a, b in pairwise(part))
        capital_inside |= len(part) > 2 and accented[1] and part[1].isupper() and part[2].islower()
        if not part.isalpha() or not one_script or (capital_inside and "ß" not in part):
            return False
    # Two bytes of UTF-8 in a file that is otherwise not, or the ł of Polish read as a superscript.
    return not re.search(rb"[\xc2\xc3][\x80-\xbf]", word) and not (
        page == "cp1252" and re.search(rb"\xa3[a-z\xe0-\xff]|[A-Za-z]{3}\xb3", word)
    )
