"""Write any kind of channel as a .npz or .mat file."""

from pathlib import Path
from typing import Any

from movant._files import StrPath
from movant.io import containers
from movant.model.common import limits
from movant.model.common.immutable import ImmutableBatch

#: The name of the array of amplitudes, in each kind.
_GAINS = ("response", "coefficient", "channel")


def save(path: StrPath, channel: ImmutableBatch) -> None:
    """Nothing is written that cannot be read."""
    variables = variables_of(channel, Path(path).suffix.lower())
    size = sum(getattr(value, "nbytes", 0) for value in variables.values())
    advice = "Save the batch in parts."
    limits.require_within("bytes for one file", size, containers.ARRAY_BYTES, advice)
    containers.write_arrays(path, variables)


def variables_of(channel: ImmutableBatch, suffix: str) -> dict[str, Any]:
    """The constructor's arguments, and what a reader needs to restore their axes."""
    variables = {name: each for name, each in channel.__getstate__().items() if each is not None}
    gains = next(variables[name] for name in _GAINS if name in variables)
    if suffix == ".mat" and channel.batch_shape and gains.shape[-1] == 1:
        variables[containers.BATCH_KEY] = len(channel.batch_shape)
    return variables
