"""One run's part of a checkpoint: `study.json`, and one `.npz` for each finished chunk."""

import hashlib
import json
import re
import time
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from movant._files import atomic_path, create_whole
from movant.io.studies.record import (
    FORMAT,
    RESUMED,
    Record,
    is_record,
    other_format,
    versions,
    with_versions,
)
from movant.studies.schemes import Scores

_CHUNK_NAME = re.compile(r"chunk-([0-9]{6,18})\.npz")
_DAMAGE = (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)
#: How long to wait for a record that another process is writing.
_CLAIM_SECONDS = 2


class RunFolder:
    """Opens `path` without writing to it.

    Attributes:
        record: The folder's own, or the one given if it has none.
        stop: The draw after the last one that had a file when the folder was opened.
    """

    def __init__(self, path: Path, record: Record) -> None:
        self.path, self._manifest = path, path / "study.json"
        # Listed first: a run writes its record before any chunk, so these chunks have theirs.
        names = (_CHUNK_NAME.fullmatch(file.name) for file in path.glob("chunk-*"))
        self._indices = np.sort(np.fromiter((int(name[1]) for name in names if name), np.int64))
        self._take(self._read_record() if self._manifest.exists() else record)
        chunks = int(self._indices.max(initial=-1)) + 1
        self.stop: int = min(chunks * self.record["chunk"], self.record["draws"])
        self._last_read: tuple[int, Scores | None] = (-1, None)

    def _take(self, record: Record) -> None:
        self.record = record
        # Each chunk names its run by this, which must not change when another version joins in.
        begun = {key: value for key, value in record.items() if key != RESUMED}
        self._digest = hashlib.sha256(json.dumps(begun).encode()).hexdigest()

    def _read_record(self) -> Record:
        # Where there are no hard links, the file is empty for a moment as it is claimed.
        deadline = time.monotonic() + _CLAIM_SECONDS
        while not (content := self._manifest.read_bytes()) and time.monotonic() < deadline:
            time.sleep(0.02)
        try:
            record: Record = json.loads(content)
        except (ValueError, RecursionError):
            record = {}
        if fault := other_format(record):
            raise self.refusal(fault)
        if not is_record(record):
            raise self.refusal("has a study.json that is damaged, or is not movant's")
        return record

    def refusal(self, reason: str) -> ValueError:
        return ValueError(f"checkpoint folder {self.path} {reason}. Choose another folder.")

    def _chunk_path(self, index: int) -> Path:
        return self.path / f"chunk-{index:06d}.npz"

    def chunks(self, start: int, stop: int) -> Iterator[tuple[int, Scores]]:
        """The first draw and the scores of each sound chunk that has any of these draws."""
        size = self.record["chunk"]
        low, high = np.searchsorted(self._indices, [start // size, -(-stop // size)])
        for index in map(int, self._indices[low:high]):
            # A run with smaller chunks asks for the same file many times in a row.
            if self._last_read[0] != index:
                self._last_read = index, self._load(index)
            if scores := self._last_read[1]:
                yield index * size, scores

    def _load(self, index: int) -> Scores | None:
        """None if the file is damaged, as a power cut can leave it."""
        path = self._chunk_path(index)
        try:
            with path.open("rb") as file, np.lib.npyio.NpzFile(file) as stored:
                owner = (str(stored["study"]), int(stored["index"]))
                scores = Scores(*(stored[name] for name in Scores._fields))
        except _DAMAGE:
            return None
        if owner != (self._digest, index):
            raise self.refusal(f"holds {path.name} from a different study")
        return scores

    def claim(self) -> None:
        """Of the runs that found the folder empty, one creates the record. The rest read it."""
        self.path.mkdir(exist_ok=True)
        if self._manifest.exists() or not create_whole(self._manifest, _as_json(self.record)):
            self._take(self._read_record())

    def add_versions(self, names: list[str]) -> None:
        if not set(names) <= set(versions(self.record)):
            self._take(with_versions(self.record, versions(self.record) + names))
            with atomic_path(self._manifest) as path:
                path.write_bytes(_as_json(self.record))

    def save(self, index: int, scores: Scores) -> None:
        with atomic_path(self._chunk_path(index)) as path, path.open("wb") as file:
            np.savez(file, format=FORMAT, study=self._digest, index=index, **scores._asdict())


def _as_json(record: Record) -> bytes:
    return (json.dumps(record, indent=2) + "\n").encode()
