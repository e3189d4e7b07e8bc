"""Find the files of r/ and data/, in a checkout or in an installed wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped(folder: str) -> Path:
    """The folder "r" or "data"."""
    # The checkout wins, because an editable install also holds a copy, which goes stale.
    in_checkout = (_PACKAGE.parent / "pyproject.toml").is_file() and not (_PACKAGE / "_shipped").is_dir()
    return _PACKAGE.parent / folder if in_checkout else _PACKAGE / "_shipped" / folder
