"""What `Channel` and `Paths` share: they cannot change, and they are indexed over their batch."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn, Self


class ImmutableBatch:
    """The public attributes are the constructor's arguments, and are all that a pickle holds."""

    @property
    @abstractmethod
    def batch_shape(self) -> tuple[int, ...]: ...

    @abstractmethod
    def __getitem__(self, index: Any) -> Self: ...

    def _indexed(self, index: Any, *arrays: Any) -> list[Any]:
        """Each of `arrays`, with `index` applied to its batch axes alone."""
        if not self.batch_shape:
            raise IndexError("this channel has no batch axis to index")
        index = index if isinstance(index, tuple) else (index,)
        batch = len(self.batch_shape)
        return [array[(*index, *(slice(None),) * (array.ndim - batch))] for array in arrays]

    def __len__(self) -> int:
        if not self.batch_shape:
            raise TypeError("this channel has no batch axis, so no length")
        return self.batch_shape[0]

    def __iter__(self) -> Iterator[Self]:
        return map(self.__getitem__, range(len(self)))

    def __bool__(self) -> bool:
        return True

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: make a new one to change {name}")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: {name} cannot be deleted")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


def checked_labels(labels: Sequence[str] | None, users: int) -> tuple[str, ...]:
    if labels is None:
        return tuple(map(str, range(users)))
    if isinstance(labels, str) or len(labels) != users:
        raise ValueError(f"labels must hold {users} names, one per user; got {labels!r}")
    return tuple(map(str, labels))
