"""Which of a study's chunks are kept, which need work, and whose turn it is in the sums."""

import math
from collections.abc import Iterator
from typing import Generic

import numpy as np

from movant.studies.checkpoint import Checkpoint
from movant.studies.schemes import Bools, Scores
from movant.studies.sources import Batch
from movant.studies.study import Study
from movant.studies.subjects import Given
from movant.studies.tables import PerDraw, Summary


class Ledger(Generic[Batch, Given]):
    """Brings the kept scores and the computed ones together, in the chunks of a fresh run.

    Sums go in order, so a chunk that the checkpoint holds whole waits on disk for its turn.
    """

    def __init__(
        self, study: Study[Batch, Given], folder: Checkpoint | None, results: Summary | PerDraw
    ) -> None:
        self._study, self._folder, self._results = study, folder, results
        # Zeros take no memory until they are written to.
        self._is_whole = np.zeros(study.chunks, dtype=np.bool_)
        #: For each chunk in work that is partly kept, the scores that are not.
        self._wanted: dict[int, Bools] = {}
        self._turn = 0
        self._computed_early: set[int] = set()
        self._chunks_kept = math.ceil(folder.stop / study.chunk) if folder else 0
        self.draws_done = 0
        for index in range(self._chunks_kept):
            is_kept = self._load(index)[1]
            self._is_whole[index] = is_kept.all()
            self.draws_done += int(is_kept.all(axis=(0, 1)).sum())
        self.chunks_left = study.chunks - int(np.count_nonzero(self._is_whole))

    def _load(self, index: int) -> tuple[Scores, Bools]:
        assert self._folder is not None
        return self._folder.load(*self._study.span(index))

    def _load_again(self, index: int, computed: Bools | bool) -> Scores:
        scores, is_kept = self._load(index)
        if not (is_kept | computed).all():
            raise OSError("a chunk has gone from the checkpoint's folder; run the study again")
        return scores

    def missing(self) -> Iterator[tuple[int, Bools | None]]:
        """Each chunk that needs work, and the scores wanted of it. None is all of them."""
        for index, is_whole in enumerate(self._is_whole):
            if is_whole:
                continue
            if index < self._chunks_kept and (is_kept := self._load(index)[1]).any():
                self._wanted[index] = ~is_kept
            yield index, self._wanted.get(index)

    def add(self, index: int, scores: Scores) -> None:
        """Take a chunk's computed scores."""
        wanted = self._wanted.pop(index, None)
        if wanted is None:
            self.draws_done += scores.feasible.shape[-1]
        else:
            self.draws_done += int(wanted.any(axis=(0, 1)).sum())
            pairs = zip(scores, self._load_again(index, wanted), strict=True)
            scores = Scores._make(np.where(wanted, new, kept) for new, kept in pairs)
        if self._folder:
            self._folder.save(index, scores)
        self._results.add(index, scores)
        self._computed_early.add(index)
        self.add_kept_chunks()

    def add_kept_chunks(self) -> None:
        """Those that are whole, and no longer wait for an earlier one."""
        while self._turn < self._study.chunks:
            if self._turn in self._computed_early:
                self._computed_early.remove(self._turn)
            elif self._is_whole[self._turn]:
                self._results.add(self._turn, self._load_again(self._turn, False))
            else:
                return
            self._turn += 1
