"""What .npz and .mat files have in common: named arrays, read one at a time within a size limit."""

from abc import ABC, abstractmethod
from typing import Any

from numpy.typing import NDArray

from movant.io import containers
from movant.io.text import require_size


class Store(ABC):
    """An open file. Arrays come in their writer's axis order, and cell arrays as object arrays."""

    #: Whether this is MATLAB's, where "a.b" is a struct's field.
    from_matlab = True

    def __init__(self, names: list[str]) -> None:
        self.names = names
        self._spent = 0

    @abstractmethod
    def read(self, name: str) -> NDArray[Any]:
        """Raises TypeError for what is not numbers or text, and ValueError for damage."""

    @abstractmethod
    def close(self) -> None: ...

    def charge(self, name: str, entries: int, itemsize: int) -> None:
        """Count an array against the limit, before it is read. Small types widen to float64."""
        self._spent += entries * max(itemsize, 8)
        # The allowance is for the labels and scalars beside the largest channel that is saved.
        require_size(self._spent - 2**20, containers.ARRAY_BYTES, f"{name}, unpacked,")
