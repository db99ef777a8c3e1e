"""A folder that keeps a study's finished chunks: `study.json`, and one `.npz` a chunk."""

import hashlib
import json
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from movant._files import atomic_path
from movant.studies.schemes import Scores
from movant.studies.study import FORMAT

_ABSENT = "absent"


class Checkpoint:
    """Opens `folder` for the study that `record` describes, or refuses it untouched.

    Attributes:
        record: The folder's own record. It can differ from the one given only in its version.
    """

    def __init__(self, folder: str | os.PathLike[str], record: dict[str, Any]) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise TypeError(f"checkpoint must be the path of a folder; got {folder!r}")
        self.folder = Path(folder)
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"checkpoint {self.folder} is a file; it must be a folder")
        self.folder.mkdir(parents=True, exist_ok=True)
        self._manifest = self.folder / "study.json"
        self._version = record["version"]
        self.record = self._stored_record(record) if self._manifest.exists() else record
        self._study = hashlib.sha256(json.dumps(self.record).encode()).hexdigest()

    def _stored_record(self, record: dict[str, Any]) -> dict[str, Any]:
        try:
            stored = json.loads(self._manifest.read_bytes())
        except ValueError:
            stored = None
        if not isinstance(stored, dict) or not {"format", "version"} <= stored.keys():
            raise self._refusal("has a study.json that is damaged, or is not movant's")
        if stored["format"] != FORMAT:
            raise self._refusal(
                f"has format {stored['format']}, and this version of movant reads format {FORMAT}"
            )
        differences = list(_differences(stored, {**record, "version": stored["version"]}))
        if differences:
            # The chunk size follows from the rest, unless it was set.
            causes = [text for text in differences if not text.startswith("chunk ")] or differences
            raise self._refusal(f"belongs to a different study: {'; '.join(causes)}")
        return stored

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"checkpoint folder {self.folder} {reason}. Choose another folder.")

    def require_same_version(self) -> None:
        """Any version may read a finished study, but two must not share the work of one."""
        if self.record["version"] != self._version:
            raise self._refusal(
                f"was left unfinished by movant {self.record['version']}, and version "
                f"{self._version} may give other numbers"
            )

    def _path(self, index: int) -> Path:
        return self.folder / f"chunk-{index:06d}.npz"

    def load(self, index: int) -> Scores | None:
        """A chunk's scores. None if it is missing, or damaged, as a power cut can leave it."""
        try:
            with self._path(index).open("rb") as file, np.lib.npyio.NpzFile(file) as stored:
                owner = (str(stored["study"]), int(stored["index"]))
                scores = Scores(*(stored[name] for name in Scores._fields))
        except (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile):
            return None
        if owner != (self._study, index):
            raise self._refusal(f"holds {self._path(index).name} from a different study")
        return scores

    def save(self, index: int, scores: Scores) -> None:
        # Claimed only now, so that a study that fails at once can be mended and run in it again.
        if not self._manifest.exists():
            with atomic_path(self._manifest) as path:
                path.write_text(json.dumps(self.record, indent=2) + "\n", encoding="utf-8")
        with atomic_path(self._path(index)) as path, path.open("wb") as file:
            np.savez(file, format=FORMAT, study=self._study, index=index, **scores._asdict())


def _differences(there: dict[str, Any], here: dict[str, Any], within: str = "") -> Iterator[str]:
    for key in {**there, **here}:
        old, new = there.get(key, _ABSENT), here.get(key, _ABSENT)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from _differences(old, new, f"{within}{key}.")
            if old == new and list(old) != list(new):
                yield f"{key} is in the order {list(old)} there and {list(new)} here"
        elif old != new:
            yield f"{within}{key} is {old} there and {new} here"
