"""The largest sizes that movant accepts. Each is checked before its memory is allocated."""

from decimal import Decimal

USERS = 512
ANTENNAS = 16_384
PATHS = 16_384
#: Entries in any one array: a channel's response, a batch's combiners, a table of gains.
ENTRIES = 2**29
#: Points that Algorithm 1 visits for one problem.
GRID_POINTS = 10**9
#: Length of a region, in wavelengths.
REGION = 10**6
#: In a problem of movable arrays: one array's elements, all users' antennas, all users' paths, and
#: the coordinates of all the elements that move.
ELEMENTS = 1024
STREAMS = 256
ARRAY_PATHS = 2**16
COORDINATES = 1024
#: The ports of a table, and the wavelengths to a point source.
PORTS = 100_000
SOURCE_DISTANCE = 10**7
#: The members of an ensemble, and the complex numbers that they hold together at one layout.
MEMBERS = 100_000
MEMBER_ENTRIES = 2**25
#: Draws in a sweep, its combinations of the varied values, and the tasks that it is cut into.
DRAWS = 10**10
SWEEP_POINTS = 10**5
CHUNKS = 10**7


def require_within(what: str, size: float, limit: int, advice: str = "") -> None:
    if size > limit:
        # A whole number from a file can be too large for a float.
        exact = Decimal(size if isinstance(size, int) else float(size))
        shown = f"{int(size):,}" if size < 1e18 else f"{exact:.3g}"
        raise ValueError(
            f"too many {what}: {shown} is past the limit of {limit:,}. {advice}".strip()
        )


def require_channel_size(problems: int, users: int, paths: int, antennas: int) -> None:
    require_within("users", users, USERS)
    require_within("paths", paths, PATHS)
    require_within("antennas", antennas, ANTENNAS)
    require_within(
        "response entries",
        problems * users * paths * antennas,
        ENTRIES,
        "Use fewer users, paths or antennas, or a smaller batch.",
    )
