"""Write a `Channel` or `Paths` as a .npz or .mat file."""

from movant import _arrays
from movant._files import StrPath
from movant.model import limits
from movant.model.immutable import ImmutableBatch


def save(path: StrPath, channel: ImmutableBatch) -> None:
    """The variables are the constructor's arguments. Nothing is written that cannot be read."""
    variables = channel.__getstate__()
    size = sum(getattr(value, "nbytes", 0) for value in variables.values())
    advice = "Save the batch in parts."
    limits.require_within("bytes for one file", size, _arrays.ARRAY_BYTES, advice)
    _arrays.write_arrays(path, variables)
