"""Write a `Channel` or `Paths` as a .npz or .mat file."""

from pathlib import Path

from movant._files import StrPath
from movant.io import containers
from movant.model.common import limits
from movant.model.common.immutable import ImmutableBatch


def save(path: StrPath, channel: ImmutableBatch) -> None:
    """The variables are the constructor's arguments. Nothing is written that cannot be read."""
    variables = channel.__getstate__()
    size = sum(getattr(value, "nbytes", 0) for value in variables.values())
    advice = "Save the batch in parts."
    limits.require_within("bytes for one file", size, containers.ARRAY_BYTES, advice)
    gains = variables["response" if "response" in variables else "coefficient"]
    if Path(path).suffix.lower() == ".mat" and channel.batch_shape and gains.shape[-1] == 1:
        variables[containers.BATCH_KEY] = len(channel.batch_shape)
    containers.write_arrays(path, variables)
