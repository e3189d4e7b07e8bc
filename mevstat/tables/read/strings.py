"""Quick tests on the raw bytes of Arrow's strings. They spare most columns a slower pass over their cells."""

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mevstat._core.arrays import Bools, in_threads

_PLAIN = np.array(
    [byte if byte > 127 else ord(chr(byte).lower()) * chr(byte).isalnum() for byte in range(256)], np.uint8
)
# The highest byte in the UTF-8 of Western European text. It starts each of the letters from À to ÿ.
LAST_OF_LATIN_1 = 0xC3
_BASE_LETTERS = np.array(
    [ord(unicodedata.normalize("NFD", chr(code).lower())[0]) for code in range(192, 256)], np.uint8
)
# In UTF-8, these start the accents, and the invisible marks and punctuation. Each has the length of such a character.
_FIRST_BYTES_OF_MARKS = {0xC2: 2, 0xCC: 2, 0xCD: 2, 0xE2: 3, 0xEF: 3}


def flags(array: pa.ChunkedArray) -> Bools:
    return np.asarray(pc.fill_null(array, False), dtype=bool)


def content(chunk: pa.Array) -> np.ndarray:
    """The bytes of all cells, end to end."""
    offsets, data = _buffers(chunk)
    return data[offsets[0] :]


def lengths(chunk: pa.Array) -> np.ndarray:
    return np.diff(_buffers(chunk)[0])


def are_empty(chunk: pa.Array) -> Bools:
    offsets = _buffers(chunk)[0]
    return offsets[1:] == offsets[:-1]


def would_lose_digits(chunk: pa.Array) -> Bools:
    """The cells that, if all digits, would lose some as a number: the zeros of 007, or those after the 15th."""
    sizes = lengths(chunk)
    if not sizes.any():
        return np.zeros(len(chunk), bool)
    return (sizes > 15) | ((sizes > 1) & (first_bytes(chunk) == ord("0")))


def short_integers(text: pa.ChunkedArray) -> np.ndarray | None:
    """The cells as integers, if each is digits alone and would lose none."""

    def fits(chunk: pa.Array) -> bool:
        data = content(chunk)
        if not len(data) or data.min() < ord("0") or data.max() > ord("9"):
            return False
        return not (are_empty(chunk) | would_lose_digits(chunk)).any()

    def convert(chunk: pa.Array) -> np.ndarray | None:
        return pc.cast(chunk, pa.int64()).to_numpy() if fits(chunk) else None

    if text.null_count or not fits(text.chunks[0][:200]):
        return None
    parts = [part for part in in_threads(convert, text.chunks) if part is not None]
    return np.concatenate(parts) if len(parts) == text.num_chunks else None


def holds(text: pa.ChunkedArray, character: str) -> bool:
    """Whether any cell holds the character."""
    wanted = character.encode()
    parts = (content(chunk) for chunk in text.chunks)
    found = any(part.min(initial=255) <= wanted[0] and wanted in part.tobytes() for part in parts)
    # The bytes of a null cell can linger.
    return found and (not text.null_count or bool(pc.any(pc.match_substring(text, character)).as_py()))


def first_bytes(chunk: pa.Array) -> np.ndarray:
    """The first byte of each cell, or of the next one if it is empty. The chunk must hold at least one byte."""
    offsets, data = _buffers(chunk)
    return data.take(offsets[:-1], mode="clip")


def last_bytes(chunk: pa.Array) -> np.ndarray:
    offsets, data = _buffers(chunk)
    return data.take(offsets[1:] - 1, mode="clip")


def with_points(chunk: pa.Array) -> pa.Array:
    """The cells with each comma replaced by a point."""
    data = _buffers(chunk)[1]
    points = (data == ord(",")).view(np.uint8)
    points *= ord(".") - ord(",")
    points += data
    return pa.Array.from_buffers(
        pa.string(), len(chunk), [*chunk.buffers()[:2], pa.py_buffer(points)], offset=chunk.offset
    )


def letters_and_digits(chunk: pa.Array) -> pa.Array:
    """The bytes of each cell's letters and digits, roughly. Those of Latin-1 lose their case and their accents."""
    offsets, data = _buffers(chunk)
    plain = _PLAIN[data]
    if data.max(initial=0) > 127:
        latin = np.flatnonzero(data == LAST_OF_LATIN_1)
        plain[latin], plain[latin + 1] = 0, _BASE_LETTERS[data[latin + 1] - 0x80]
        for first, size in _FIRST_BYTES_OF_MARKS.items():
            plain[np.flatnonzero(data == first)[:, None] + np.arange(size)] = 0
        plain[np.flatnonzero((data[:-1] == 0xE3) & (data[1:] == 0x80))[:, None] + np.arange(3)] = 0  # Chinese marks
    kept = plain > 0
    bounds = np.r_[np.int32(0), np.cumsum(kept, dtype=np.int32)][offsets]
    return pa.Array.from_buffers(pa.binary(), len(chunk), [None, pa.py_buffer(bounds), pa.py_buffer(plain[kept])])


def _buffers(chunk: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    _, offsets, data = chunk.buffers()
    if not len(chunk):
        return np.zeros(1, np.int32), np.zeros(0, np.uint8)
    bounds = np.frombuffer(offsets, np.int32, len(chunk) + 1, 4 * chunk.offset)
    return bounds, np.frombuffer(data or b"", np.uint8, bounds[-1])
