"""Read named arrays from MATLAB .mat files: version 5 through SciPy, and 7.3 through h5py.

Each variable is checked before SciPy decodes it. `loadmat` (SciPy 1.17) crashes on one wrong type
byte, and cannot bound what a variable unpacks to. `whosmat` fails on a file that holds a MATLAB
string, and `varmats_from_mat` loses that variable's name.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.io import containers
from movant.io.store import Store
from movant.io.text import require_size

_HEADER_BYTES = 128
_HDF5_MARK = b"\x89HDF"
_MATRIX, _COMPRESSED = 14, 15
_SPARSE_CLASS, _OPAQUE_CLASS = 5, 17
_COMPLEX_FLAG = 0x800
_DATA_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
#: How many elements make a real array of each class that holds no others: char, sparse, numbers.
_PLAIN_ELEMENTS = {4: 4, _SPARSE_CLASS: 6, **dict.fromkeys(range(6, 16), 4)}
_NUMBER_CLASSES = {
    "double",
    "single",
    "logical",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}


def open_matlab(path: Path) -> Store:
    with path.open("rb") as file:
        head = file.read(516)
    if head[512:] == _HDF5_MARK or head.startswith(b"MATLAB 7.3"):
        return _Version73(path)
    if head[126:_HEADER_BYTES] in (b"IM", b"MI"):
        return _Version5(path)
    if head.startswith(b"MATLAB") or not head:
        raise ValueError("the file is cut short, within its header")
    raise ValueError(
        "not a MATLAB file of version 5 to 7.3. In MATLAB or Octave, save it with the -v7 option"
    )


@contextmanager
def _sound() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    # The readers raise many kinds of error on damaged files, and document none.
    except Exception as error:
        raise ValueError(f"not a whole .mat file; is it cut short or damaged? ({error})") from None


def _unreadable(name: str) -> TypeError:
    return TypeError(
        f"{name} is not a full numeric array, char array or cell array. Convert it with full, "
        f"double or cellstr; for a struct, name the field, as in {name}.G"
    )


class _Place(NamedTuple):
    """Where a variable lies in the file, and its size, in bytes."""

    offset: int
    stored: int
    unpacked: int
    compressed: bool


class _Version5(Store):
    """SciPy cannot bound what a compressed variable unpacks to, so it is handed one, unpacked."""

    def __init__(self, path: Path) -> None:
        with _sound(), path.open("rb") as file:
            self._header = file.read(_HEADER_BYTES)
            self._tag = struct.Struct("<II" if self._header.endswith(b"IM") else ">II")
            self._places = dict(self._variables(file, path.stat().st_size))
        self._path = path
        self._loaded: dict[str, Any] = {}
        super().__init__([name for name in self._places if name])

    def close(self) -> None:
        self._loaded.clear()

    def _variables(self, file: io.BufferedReader, end: int) -> Iterator[tuple[str, _Place]]:
        while (offset := file.tell()) < end:
            kind, size = self._tag.unpack(tag := file.read(8))
            if kind not in (_MATRIX, _COMPRESSED) or offset + 8 + size > end:
                raise ValueError(f"the variable at byte {offset:,} is incomplete")
            head = file.read(min(size, 4096))
            head = tag + head if kind == _MATRIX else zlib.decompressobj().decompress(head, 4096)
            unpacked = 8 + self._tag.unpack_from(head)[1]
            yield self._name(head), _Place(offset, 8 + size, unpacked, kind == _COMPRESSED)
            file.seek(offset + 8 + size)

    def _elements(self, data: memoryview) -> Iterator[tuple[int, int, memoryview]]:
        """The type, the stated size and the content of each element in `data`."""
        at = 0
        while at < len(data):
            kind, size = self._tag.unpack_from(data, at)
            if kind >> 16:
                # Up to four bytes are packed into the tag.
                yield kind & 0xFFFF, kind >> 16, data[at + 4 : at + 8][: kind >> 16]
                size = 0
            else:
                yield kind, size, data[at + 8 : at + 8 + size]
            at += 8 + math.ceil(size / 8) * 8

    def _name(self, head: bytes) -> str:
        """It follows the flags and, but for objects such as strings and tables, the shape."""
        contents = (content for _, _, content in self._elements(memoryview(head)[8:]))
        if self._tag.unpack(next(contents))[0] & 0xFF != _OPAQUE_CLASS:
            next(contents)
        return bytes(next(contents)).decode("latin-1")

    def _require_well_formed(self, matrix: memoryview) -> None:
        """SciPy trusts the types that a file states, and crashes the interpreter on a wrong one."""
        elements = list(self._elements(matrix))
        flags = self._tag.unpack(elements[0][2])[0] if elements else 0
        plain = _PLAIN_ELEMENTS.get(flags & 0xFF, 0)
        if plain and len(elements) != plain + bool(flags & _COMPLEX_FLAG):
            raise ValueError("an array lacks some of its parts")
        if elements and flags & 0xFF != _OPAQUE_CLASS:
            shape = np.frombuffer(elements[1][2], f"{self._tag.format[0]}u4").tolist()
            if len(shape) < 2 or (flags & 0xFF != _SPARSE_CLASS and math.prod(shape) > len(matrix)):
                raise ValueError("an array's shape does not fit its size")
        for kind, size, content in elements:
            if len(content) != size or not (kind in _DATA_TYPES or (kind == _MATRIX and not plain)):
                raise ValueError("an array has a part of the wrong type or size")
            if kind == _MATRIX:
                self._require_well_formed(content)

    def read(self, name: str) -> NDArray[Any]:
        variable, *fields = name.split(".")
        if variable not in self._loaded:
            self._loaded[variable] = self._load(variable)
        value = self._loaded[variable]
        for field in fields:
            if field not in (getattr(getattr(value, "dtype", None), "names", None) or ()):
                raise ValueError(f"there is no field {name}")
            # A struct array gives one entry per user, as a cell array does.
            value = value[field].item() if value.size == 1 else value[field]
        return self._plain(name, value)

    def _load(self, name: str) -> Any:
        from scipy.io import loadmat

        offset, stored, unpacked, compressed = self._places[name]
        require_size(max(stored, unpacked) - 2**20, containers.ARRAY_BYTES, f"{name}, unpacked,")
        with _sound(), self._path.open("rb") as file:
            file.seek(offset)
            data = file.read(stored)
            if compressed:
                stream = zlib.decompressobj()
                data = stream.decompress(memoryview(data)[8:], unpacked + 8)
                if not stream.eof:
                    raise ValueError(f"{name} does not end where it should")
            self._require_well_formed(memoryview(data)[8:unpacked])
            alone: Any = io.BytesIO(self._header + data)
            return loadmat(alone).get(name)

    def _plain(self, name: str, value: object, depth: int = 0) -> NDArray[Any]:
        if not isinstance(value, np.ndarray) or value.dtype.names or depth > 1:
            raise _unreadable(name)
        self.charge(name, value.size, value.itemsize)
        if value.dtype == object:
            for cell in value.flat:
                self._plain(name, cell, depth + 1)
        return value


class _Version73(Store):
    """HDF5, with the axes reversed."""

    def __init__(self, path: Path) -> None:
        try:
            import h5py  # type: ignore[import-untyped]
        except ImportError:
            raise ImportError(
                f"{path} is a MATLAB 7.3 file, which needs h5py. Install it (movant's matlab "
                "extra), or save the file with the -v7 option."
            ) from None
        with _sound():
            # Locks fail on many shared drives, and while MATLAB has the file open.
            self._file = h5py.File(path, "r", locking=False)
            super().__init__([name for name in self._file if not name.startswith("#")])

    def close(self) -> None:
        self._file.close()

    def read(self, name: str) -> NDArray[Any]:
        with _sound():
            key = name.replace(".", "/")
            node = self._file[key] if key in self._file else None  # noqa: SIM401
        if node is None:
            raise ValueError(f"there is no field {name}")
        return self._plain(name, node)

    def _plain(self, name: str, node: Any, depth: int = 0) -> NDArray[Any]:
        with _sound():
            kind = node.attrs.get("MATLAB_class", "double")
            kind = kind.decode() if isinstance(kind, bytes) else str(kind)
            empty = bool(node.attrs.get("MATLAB_empty", False))
            # Groups are structs or sparse matrices. MATLAB never keeps data in other files.
            is_array = hasattr(node, "dtype") and not (node.external or node.is_virtual)
            is_array = is_array and node.file == self._file
        if not is_array or depth > 1:
            raise _unreadable(name)
        if empty:
            return np.array([], dtype=str) if kind == "char" else np.zeros((0, 0))
        if kind not in (*_NUMBER_CLASSES, "char", "cell"):
            raise _unreadable(name)
        self.charge(name, node.size or 0, node.dtype.itemsize)
        with _sound():
            array = np.asarray(node[()]).T
            if array.dtype.names:
                return np.asarray(array["real"] + 1j * array["imag"])
            if kind == "char":
                rows = np.atleast_2d(array).astype("<u2")
                return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
            nodes = [self._file[cell] for cell in array.flat] if array.dtype == object else []
        if array.dtype != object:
            return array
        cells = np.empty(array.shape, dtype=object)
        for index, cell in zip(np.ndindex(array.shape), nodes, strict=True):
            cells[index] = self._plain(name, cell, depth + 1)
        return cells
