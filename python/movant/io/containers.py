"""Write named arrays as .npz or MATLAB .mat, with the format's version."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from movant._files import StrPath, atomic_path

#: The variable that holds the version, and the newest version that this release knows.
FORMAT_KEY = "movant_format"
FORMAT = 1
#: The variable that counts a saved batch's axes, where MATLAB could lose the last of its arrays'.
BATCH_KEY = "movant_batch_axes"
#: Bytes in the arrays read from one file, once unpacked.
ARRAY_BYTES = 2**30
SUFFIXES = (".npz", ".mat")


def write_arrays(path: StrPath, arrays: Mapping[str, object]) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise ValueError(f"path must end in .npz or .mat; got {str(path)!r}")
    named: dict[str, Any] = {
        name: np.asarray(value) for name, value in {FORMAT_KEY: FORMAT, **arrays}.items()
    }
    file: Any
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        if suffix == ".npz":
            np.savez(file, **named)
        else:
            from scipy.io import savemat

            matlab = {name: _for_matlab(array) for name, array in named.items()}
            # Compressed variables carry a checksum.
            savemat(file, matlab, oned_as="column", do_compression=True)


def _for_matlab(array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype.kind == "U" and array.ndim:
        # A cell array: a char matrix would pad the shorter names with spaces.
        return array.astype(object)
    # MATLAB rounds any product with an integer type to an integer.
    return array.astype(np.float64) if array.dtype.kind in "iu" else array
