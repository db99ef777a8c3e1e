"""The two convex subproblems, in quantities of order one.

Both are written about the current design. For each user, `total` is the received power at its
combiner and `interference` is that power without its own signal, each as a share of its current
value, noise included. If the user's rate grows by the share `growth`,

    rate_scale × growth = ln(total) − ln(interference),

where `rate_scale` is the current rate in nats. Replacing ln(interference) by its tangent, as the
paper's C9 and C15 do, can only lower the growth. `floor` is the share of the current rate that
the throughput floor asks for, and `surplus` is the current rate over what the objective asks for.
`margin` (the paper's ς) is the share by which every user exceeds the current objective.
"""

import cvxpy as cp

from movant.model.common.checks import Floats

#: An array, or a cvxpy expression of parameters.
Data = Floats | cp.Expression


def power_subproblem(
    *,
    total: Data,
    interference: Data,
    rate_scale: Data,
    floor: Data,
    surplus: Data,
    sending_share: Data,
    headroom: Data,
) -> tuple[cp.Problem, cp.Variable]:
    """Choose each power's relative change, with positions and combiner fixed.

    Args:
        total, interference: (K, K), their changes for a relative change of each power.
        sending_share: The share of each user's need that pays for sending.
        headroom: The greatest change that the power limit allows.
    """
    change, growth, margin = cp.Variable(total.shape[1]), cp.Variable(total.shape[0]), cp.Variable()
    constraints: list[cp.Constraint] = [
        cp.multiply(rate_scale, growth) <= cp.log(1 + total @ change) - interference @ change,
        1 + growth >= floor,
        cp.multiply(surplus, 1 + growth) >= 1 + cp.multiply(sending_share, change) + margin,
        change >= -1,
        change <= headroom,
    ]
    return cp.Problem(cp.Maximize(margin), constraints), change


def position_subproblem(
    *,
    total_slope: Data,
    total_curvature: Data,
    interference_slope: Data,
    interference_curvature: Data,
    rate_scale: Data,
    floor: Data,
    surplus: Data,
    fixed_share: Data,
    motor_share: Data,
    balanced_motor_share: Data,
    balance: Data,
    move: Data,
    distance: Data,
    lowest: Data,
    highest: Data,
    delay: Data,
    slack_time: Data,
    **power_terms: Data,
) -> tuple[cp.Problem, cp.Variable]:
    """Choose a step for each of M coordinates, each in a unit of its own, with the combiner fixed.

    A step adds `extra_distance` to the coordinate's distance from the start, and makes

        old airtime / new airtime = 1 + airtime_loss.

    The rate that a user needs is a throughput over the airtime, so it grows by that factor.

    Args:
        total_slope, total_curvature, interference_slope, interference_curvature: (K, M), the
            quadratic surrogates of h_jk, summed over j. The curvatures are already halved.
        fixed_share: The share of each user's need that grows as the airtime shrinks.
        motor_share: (K, M), the share by which a unit of travel raises each user's need.
        balanced_motor_share, balance: s × `motor_share` and 1 / s, for any s > 0.
        move, distance: The signed and absolute displacements from the start so far.
        lowest, highest: The steps that reach the region's ends.
        delay: The share of the airtime that a unit of travel takes.
        slack_time: The share of the airtime for which each motor now stands idle.
        power_terms: `total`, `interference`, `sending_share` and `headroom` of the power
            subproblem, if the powers will be fitted again after the step. The step then allows for
            their response, to first order. Otherwise the powers are fixed.
    """
    users, coordinates = total_slope.shape
    step, squared, extra_distance = (cp.Variable(coordinates) for _ in range(3))
    growth, airtime_loss, margin = cp.Variable(users), cp.Variable(), cp.Variable()
    total = 1 + total_slope @ step - total_curvature @ squared
    more_interference = interference_slope @ step + interference_curvature @ squared
    # The extra motor energy is also multiplied by `airtime_loss`, and ab ≤ (sa + b/s)² / 4.
    product = cp.square(balanced_motor_share @ extra_distance + balance * airtime_loss) / 4
    need = 1 + fixed_share * airtime_loss + motor_share @ extra_distance + product
    constraints = []
    if power_terms:
        change = cp.Variable(users)
        total += power_terms["total"] @ change
        more_interference += power_terms["interference"] @ change
        need += cp.multiply(power_terms["sending_share"], change)
        constraints += [change >= -1, change <= power_terms["headroom"]]
    constraints += [
        cp.square(step) <= squared,
        cp.multiply(rate_scale, growth) <= cp.log(total) - more_interference,
        1 + growth >= floor + floor * airtime_loss,
        cp.multiply(surplus, 1 + growth) >= need + margin,
        step >= lowest,
        step <= highest,
        distance + extra_distance >= move + step,
        distance + extra_distance >= -move - step,
        cp.inv_pos(1 + airtime_loss) <= 1 + slack_time - cp.multiply(delay, extra_distance),
        # Nothing else bounds it when time costs nothing, as for the SINR with no floor.
        airtime_loss <= 1,
    ]
    return cp.Problem(cp.Maximize(margin), constraints), step
