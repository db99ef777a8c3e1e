"""The twins of `solvers.engine` that `SCA(kernels="numpy")` runs on. Internal, as that is."""

from movant.model.common.checks import Complexes, Floats
from movant.model.users.channel import Channel
from movant.reference._kernels import block_surrogates, wavevectors
from movant.reference._model import evaluate
from movant.reference._power import fit_power
from movant.reference._search import solo_positions, upper_bound

__all__ = ["evaluate", "fit_power", "solo_positions", "surrogates", "upper_bound"]


def surrogates(
    channel: Channel, position: Floats, power: Floats, combiner: Complexes
) -> tuple[Floats, Floats, Floats]:
    """`reference.surrogates` without its checks, for one problem with positions (K, D)."""
    value, slope, curvature = block_surrogates(
        channel.response[None],
        wavevectors(channel)[None],
        position[None],
        power[None],
        combiner[None],
    )
    return value[0], slope[0], curvature[0]
