"""Move all elements together to a local maximum of a user's own function."""

import numpy as np

from movant.arrays.motors import Motors
from movant.arrays.scorer import Placement, Scorer
from movant.arrays.spacing import distances
from movant.model.common.checks import Floats

#: The finite difference, as a share of the spacing. It is within the feasibility tolerance.
_DIFFERENCE = 2e-7
#: The farthest that a coordinate moves in one polish, in wavelengths.
_REACH = 0.5
_MOST_ITERATIONS = 60


def polish(
    scorer: Scorer, motors: Motors, wavelength: float, now: Placement, tolerance: float
) -> Placement:
    """Stops once an iteration gains less than the share `tolerance`."""
    if not np.isfinite(now.score):
        return now
    now = _by_steps(scorer, motors, wavelength, now)
    return _by_gradients(scorer, motors, wavelength, now, tolerance)


def _by_steps(scorer: Scorer, motors: Motors, wavelength: float, now: Placement) -> Placement:
    """A compass search on the axes that move in steps, with a stride that halves down to one."""
    stepped = (motors.step > 0) & (motors.low < motors.high)
    signs = np.concatenate([np.eye(stepped.shape[1]), -np.eye(stepped.shape[1])])
    stride = wavelength / 4
    while stepped.any():
        before = now.score
        for index in np.flatnonzero(stepped.any(axis=1)):
            own, here = motors.element(int(index)), now.position[index]
            points = own.snap(here + signs * stepped[index] * np.maximum(stride, own.step))
            points = points[(points != here).any(axis=1)]
            if len(layouts := scorer.with_room(now.position, int(index), points)):
                now = max(now, scorer.best_of(layouts), key=lambda each: each.score)
        if now.score == before:
            if stride <= motors.step[stepped].min():
                break
            stride /= 2
    return now


def _by_gradients(
    scorer: Scorer, motors: Motors, wavelength: float, now: Placement, tolerance: float
) -> Placement:
    """SciPy's SLSQP on the continuous axes, with each gradient from one batch of differences."""
    from scipy.optimize import minimize

    free = (motors.step == 0) & (motors.low < motors.high)
    if not free.any():
        return now
    # The variables are radians of carrier phase, and the function starts at a size of 1.
    radian, scale, origin = wavelength / (2 * np.pi), abs(now.score) or 1.0, now.position
    low, high = (
        np.clip(end - origin, -_REACH * wavelength, _REACH * wavelength)[free] / radian
        for end in (motors.low, motors.high)
    )
    difference = _DIFFERENCE * min(scorer.spacing or wavelength, wavelength) / radian
    last = np.zeros(len(low)), now.score

    def layouts(x: Floats) -> Floats:
        moved = np.repeat(origin[None], len(x), axis=0)
        moved[:, free] += x * radian
        return moved.clip(motors.low, motors.high)

    def value(x: Floats) -> float:
        nonlocal last, now
        if not np.array_equal(x, last[0]):
            layout = layouts(x[None])
            spaced = scorer.is_spaced(distances(layout[0])).all()
            last = x.copy(), scorer.values(layout)[0] if spaced else -np.inf
            now = Placement(layout[0], float(last[1])) if last[1] > now.score else now
        return float(np.clip(-last[1] / scale, -1e30, 1e30))

    def gradient(x: Floats) -> Floats:
        if abs(here := value(x)) >= 1e30:
            return np.zeros_like(x)
        step = np.where(x + difference > high, -difference, difference)
        slope = (-scorer.values(layouts(x + np.diag(step)), keep=False) / scale - here) / step
        return np.where(np.isfinite(slope), slope, 0.0)

    # Only the pairs that can meet get a constraint, distance ≥ spacing.
    near = distances(origin) < scorer.spacing + 2 * _REACH * wavelength * np.sqrt(origin.shape[1])
    first, second = np.nonzero(np.triu(near, 1) & (scorer.spacing > 0))

    def gaps(x: Floats) -> Floats:
        (layout,) = layouts(x[None])
        apart: Floats = np.linalg.norm(layout[first] - layout[second], axis=-1)
        return (apart - scorer.spacing) / radian

    def gap_slopes(x: Floats) -> Floats:
        (layout,), slopes = layouts(x[None]), np.zeros((len(first), *origin.shape))
        apart, pairs = layout[first] - layout[second], np.arange(len(first))
        apart /= np.linalg.norm(apart, axis=-1, keepdims=True).clip(1e-300)
        slopes[pairs, first], slopes[pairs, second] = apart, -apart
        return slopes[:, free]

    minimize(  # type: ignore[call-overload]
        value,
        last[0],
        jac=gradient,
        method="SLSQP",
        bounds=np.stack([low, high], axis=1),
        constraints=[{"type": "ineq", "fun": gaps, "jac": gap_slopes}] if len(first) else [],
        options={"ftol": tolerance, "maxiter": _MOST_ITERATIONS},
    )
    return now
