"""Read named arrays from a NumPy .npz file. Nothing is ever unpickled."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from movant.io.store import Store

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    RuntimeError,
    OSError,
    ValueError,
    SyntaxError,
    tokenize.TokenError,
)


@contextmanager
def _sound() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise ValueError(f"not a whole .npz file; is it cut short or damaged? ({error})") from None


class NpzStore(Store):
    from_matlab = False

    def __init__(self, path: Path) -> None:
        with _sound():
            self._archive = zipfile.ZipFile(path)
        self._members = {name.removesuffix(".npy"): name for name in self._archive.namelist()}
        super().__init__(list(self._members))

    def close(self) -> None:
        self._archive.close()

    def read(self, name: str) -> NDArray[Any]:
        with _sound(), self._archive.open(self._members[name]) as member:
            first = np.lib.format.read_magic(member) == (1, 0)
            formats = np.lib.format
            header = formats.read_array_header_1_0 if first else formats.read_array_header_2_0
            shape, _, dtype = header(member)
        if dtype.hasobject:
            raise TypeError(
                f"{name} holds pickled Python objects, which are not safe to load. "
                "Save it as a plain array, with shorter rows padded by zeros or NaN"
            )
        self.charge(name, math.prod(shape), dtype.itemsize)
        with _sound(), self._archive.open(self._members[name]) as member:
            array: NDArray[Any] = formats.read_array(member, allow_pickle=False)
            # The checksum is compared only at the member's end.
            member.read(1)
        return array
