"""The largest sizes that movant accepts. Each is checked before its memory is allocated."""

USERS = 512
ANTENNAS = 16_384
PATHS = 16_384
#: Entries in any one array: a channel's response, a batch's combiners, a table of gains.
ENTRIES = 2**29
#: Points that Algorithm 1 visits for one problem.
GRID_POINTS = 10**9
#: Length of a region, in wavelengths.
REGION = 10**6


def require_within(what: str, size: float, limit: int, advice: str = "") -> None:
    if size > limit:
        shown = f"{int(size):,}" if size < 1e18 else f"{size:.3g}"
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
        "Work in smaller batches, as movant.sweep does.",
    )
