"""What a study is about, and its first kind: users on a `System`. All else is shared."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol, TypeVar

from movant.arrays import Downlink, Uplink
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.common.checks import require_choice
from movant.model.users.channel import Channel
from movant.model.users.objectives import OBJECTIVES as USER_OBJECTIVES
from movant.model.users.problem import pose
from movant.model.users.system import RULES, System
from movant.studies import user_schemes
from movant.studies.recorded_fields import recorded_fields
from movant.studies.schemes import Scheme, Scores
from movant.studies.sources import LAW, Batch, Parameters, Source, own_channels, random_draws

#: What a scheme is given beside the channel: a `System`, or an array study's `Setup`.
Given = TypeVar("Given")


class Subject(Protocol[Batch, Given]):
    #: The names that can vary, but for the channel's.
    fields: ClassVar[Collection[str]]
    fields_in_words: ClassVar[str]

    @property
    def law(self) -> Parameters:
        """The parameters of the random channel, with their defaults."""

    def drawn(
        self, law: Parameters, changes: Sequence[Parameters], draws: int, seed: int, /
    ) -> Source[Batch]: ...

    def own(self, given: object, changes: Sequence[Parameters], /) -> Source[Batch]: ...

    def at(self, values: Parameters, sample: Batch) -> Given:
        """What the schemes get beside the channel at one point, checked on a `sample` draw."""

    def check_varied(self, values: Mapping[str, Sequence[object]]) -> None:
        """Refuse names that cannot vary together, and warn of a study that can show nothing."""

    def require_scheme(self, scheme: Scheme) -> None: ...

    def is_slow(self, scheme: Scheme) -> bool:
        """Whether a draw is known to take milliseconds or more."""

    def score(
        self, scheme: Scheme, channel: Batch, given: Given, draws: Sequence[int], /
    ) -> Scores:
        """`draws` holds the number of each channel in the study."""

    def record(self, varied: Collection[str]) -> Parameters:
        """The values that do not vary."""


@dataclass(frozen=True)
class Users:
    """The paper's problem: each user moves one antenna."""

    system: System
    objective: str | None

    fields: ClassVar[Collection[str]] = tuple(RULES)
    law: ClassVar[Parameters] = LAW
    fields_in_words: ClassVar[str] = f"the system's {', '.join(RULES)}"

    own = staticmethod(own_channels)
    drawn = staticmethod(random_draws)
    is_slow = staticmethod(user_schemes.is_slow)

    def __post_init__(self) -> None:
        if not isinstance(self.system, System):
            is_link = isinstance(self.system, Downlink | Uplink)
            hint = ". For movable arrays, pass it as link, with station" if is_link else ""
            got = type(self.system).__name__
            raise TypeError(f"system must be a movant.System; got {got}{hint}")
        if self.objective in [name for name in OBJECTIVES if name not in USER_OBJECTIVES]:
            raise ValueError(
                f"the objective {self.objective!r} is for a study of movable arrays, which needs "
                f"station. Users' antennas have {', '.join(USER_OBJECTIVES)}."
            )
        if self.objective is not None:
            require_choice("objective", self.objective, USER_OBJECTIVES)

    def at(self, values: Parameters, sample: Channel) -> System:
        system = self.system.replace(**values)
        require_one_problem(
            "system", pose(sample, system, self.objective or "efficiency").batch_shape
        )
        return system

    def check_varied(self, values: Mapping[str, Sequence[object]]) -> None:
        """Any fields may vary together."""

    def require_scheme(self, scheme: Scheme) -> None:
        user_schemes.function_of(scheme)

    def score(self, scheme: Scheme, channel: Channel, system: System, _: Sequence[int]) -> Scores:
        return user_schemes.score(scheme, channel, system, self.objective)

    def record(self, varied: Collection[str]) -> Parameters:
        named = {} if self.objective is None else {"objective": self.objective}
        return {**named, "system": without(recorded_fields(self.system), varied)}


def without(values: Parameters, names: Collection[str]) -> Parameters:
    return {name: value for name, value in values.items() if name not in names}


def require_one_problem(name: str, batch: tuple[int, ...]) -> None:
    if batch:
        whose = "its" if name == "system" else "their"
        raise ValueError(
            f"{name} must describe one problem, but {whose} arrays make a batch of shape {batch}. "
            "To try several values of a field, list them in vary."
        )
