"""Finished work on disk, so that a run that was stopped goes on to the same result."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mevstat._core.atomic import write_text
from mevstat._version import __version__
from mevstat.errors import InputError, argument, warn
from mevstat.paper.study import Study

FORMAT_VERSION = 1


class Checkpoint:
    """`study.json` in `folder` holds the options, and `parts/` a file for each finished task.

    `outputs` are the files that the run will write. If one exists and the folder has no `study.json`, it is
    someone else's, and the folder is refused.
    """

    def __init__(self, folder: Path, study: Study, outputs: Iterable[str]) -> None:
        self._folder, self._parts, self._manifest = folder, folder / "parts", folder / "study.json"
        self._options = json.loads(json.dumps({**asdict(study), "mevstat_version": __version__}))
        try:
            if self._manifest.exists():
                self._require_same_options()
            for name in [] if self._manifest.exists() else outputs:
                if (folder / name).exists():
                    raise InputError(f"{folder / name} is not from this study. Move it, or choose another folder.")
            if folder.exists() and not folder.is_dir():
                raise InputError(f"{folder} is a file. Name a folder for the results.")
        except OSError as error:
            raise self._unusable(error) from None

    def load(self, name: str) -> Any:
        """The result of a finished task, or None."""
        path = self._parts / f"{name}.json"
        try:
            part = json.loads(path.read_bytes())
            if part["checksum"] == self._checksum(name, part["result"]):
                return part["result"]
        except FileNotFoundError:
            return None
        except OSError as error:
            raise self._unusable(error) from None
        except (ValueError, KeyError, TypeError):
            pass
        warn(f"{path} is damaged or from another study, and is computed again.")
        return None

    def save(self, name: str, result: Any) -> None:
        # `study.json` is written with the first result, so a run that fails at once leaves the options open.
        try:
            self._parts.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._unusable(error) from None
        if self._manifest.exists():
            self._require_same_options()
        else:
            manifest = {"format_version": FORMAT_VERSION, "options": self._options}
            write_text(self._manifest, json.dumps(manifest, indent=2) + "\n")
        write_text(
            self._parts / f"{name}.json", json.dumps({"checksum": self._checksum(name, result), "result": result})
        )

    def _checksum(self, name: str, result: Any) -> str:
        return hashlib.sha256(json.dumps([self._options, name, result], sort_keys=True).encode()).hexdigest()

    def _require_same_options(self) -> None:
        try:
            manifest = json.loads(self._manifest.read_bytes())
            newer = manifest["format_version"] > FORMAT_VERSION
            kept = {} if newer else dict(manifest["options"])
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{self._manifest} is damaged or is not a study's. Move it, or choose another folder."
            ) from None
        if newer:
            raise InputError(f"{self._manifest} is from a newer mevstat. Upgrade mevstat, or choose another folder.")
        changes = [
            f"{_option(name)} {json.dumps(kept.get(name))}, not {json.dumps(value)}"
            for name, value in self._options.items()
            if kept.get(name) != value
        ]
        if changes:
            raise InputError(
                f"{self._folder} holds results made with other options: {'; '.join(changes)}. "
                "Repeat those options to resume, or choose another folder."
            )

    def _unusable(self, error: OSError) -> InputError:
        return InputError(f"{self._folder} cannot hold the results: {error.strerror}. Choose another folder.")


def _option(name: str) -> str:
    """An entry of `study.json` as the caller knows it."""
    return name if name == "mevstat_version" else argument(name).removesuffix("=")
