"""What the paper says of each figure, as tests on the evidence.

Where it gives words and no number, these ranges stand for them. "Large" is a range's upper half.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from movant.model.common.checks import Floats
from movant.studies.paper.evidence import Evidence, Finding, change, excess
from movant.studies.paper.schemes import (
    BOUND,
    FPA,
    MIN_SINR,
    MIN_THROUGHPUT,
    NATIVE,
    PLAIN,
    PROPOSED,
    Q10,
    Q15,
    SNR,
    THROUGHPUT,
)
from movant.studies.sources import LAW

#: Per cent: two efficiencies, or two distances, that are "the same".
_SAME_EFFICIENCY, _SAME_DISTANCE = 2, 10
#: Per cent: "slightly" lower, and "nearly zero".
_SLIGHT = 10
#: A curve has settled once it stays within this share of its last value.
_SETTLED = 0.01
#: Crossings are ratios of small differences, so a wider interval still counts as a measurement.
_CROSSING_PRECISION = 0.25
_SHARE_PRECISION = 0.03

_WAVELENGTH = LAW["wavelength"]
_EFFICIENCY = "bit/Hz/J"

Findings = Iterator[Finding]
Measured = Mapping[str, Evidence]


def region(measured: Measured) -> Findings:
    e = measured["region"]
    efficiency, distance, large = e.efficiency, e.distance, np.s_[:, len(e.x) // 2 :]
    for scheme, paper in ((SNR, "1.2"), (THROUGHPUT, "1.8")):
        size = e.crossing(efficiency[scheme] - efficiency[FPA]) / _WAVELENGTH
        yield e.number(f"{scheme} falls below FPA at", size, paper, "λ", _CROSSING_PRECISION)
    for scheme in (BOUND, PROPOSED):
        yield e.rises(f"{scheme} rises with the region", efficiency[scheme])
    yield _same(e, "Proposed levels off in large regions", change(efficiency[PROPOSED][large]))
    loss = {scheme: change(efficiency[scheme][large]) for scheme in (Q15, Q10)}
    for scheme in loss:
        yield e.within(f"{scheme} falls slightly in large regions", loss[scheme], -_SLIGHT, 0)
    yield e.within("It falls more at Q = 10 than at 15", loss[Q15] - loss[Q10], 0, unit="points")
    yield e.falls("Max SNR falls beyond 0.8 λ", efficiency[SNR][:, e.at(0.8 * _WAVELENGTH) :])
    fall = excess(efficiency[THROUGHPUT][:, -1], efficiency[THROUGHPUT][:, :-1].max(-1))
    yield e.within("Max throughput ends below its peak", fall, most=0)
    yield e.within(
        "Max SNR's distance is linear: its largest miss of a line",
        _largest_miss_of_line(e.x, distance[SNR]),
        most=_SAME_DISTANCE,
    )
    shorter = excess(distance[THROUGHPUT].mean(-1), distance[SNR].mean(-1))
    yield e.within("Max throughput moves less than Max SNR", shorter, most=0)
    paired = measured["region-paired"]
    for scheme in (PROPOSED, Q15, Q10):
        claim = f"{scheme}: the distance levels off in large regions"
        yield _same(paired, claim, change(paired.distance[scheme]), _SAME_DISTANCE)
    for scheme in (Q15, Q10):
        yield _misses(e, scheme, _WAVELENGTH, "1 λ")


def move_energy(measured: Measured) -> Findings:
    e = measured["move-energy"]
    efficiency, distance = e.efficiency, e.distance
    for scheme in (THROUGHPUT, SNR):
        rate = e.crossing(efficiency[scheme] - efficiency[FPA])
        yield e.number(f"{scheme} falls below FPA at", rate, "0.2", "J/m", _CROSSING_PRECISION)
        yield e.falls(f"{scheme} falls with the energy rate", efficiency[scheme])
        claim = f"{scheme}: the distance does not change"
        yield _same(e, claim, change(distance[scheme]), _SAME_DISTANCE)
    for scheme in (PROPOSED, Q15, Q10):
        yield e.falls(f"{scheme}: the distance falls", distance[scheme])
        claim = f"{scheme}: the distance nears zero"
        yield e.within(claim, change(distance[scheme]), most=_SLIGHT - 100)
        yield _same(e, f"{scheme} ends at FPA", excess(efficiency[scheme], efficiency[FPA])[:, -1])
    for scheme in (Q15, Q10):
        gap = excess(efficiency[scheme].mean(-1), efficiency[PROPOSED].mean(-1))
        yield e.within(f"{scheme} is slightly below Proposed", gap, -_SLIGHT, 0)
        gap = excess(distance[scheme].mean(-1), distance[PROPOSED].mean(-1))
        yield _same(e, f"{scheme} moves as far as Proposed", gap, _SAME_DISTANCE)


def speed(measured: Measured) -> Findings:
    e, close = measured["speed"], measured["speed-crossing"]
    efficiency = e.efficiency
    lead = excess(close.efficiency[SNR], close.efficiency[FPA])
    yield _same(close, "Max SNR is close to FPA at 0.015 m/s", lead[:, close.at(0.015)])
    yield close.within(f"Max SNR has passed FPA by {close.x[-1]:g} m/s", lead[:, -1], 0)
    yield close.remark("The speed at which it passes", close.crossing(-lead), "m/s")
    yield e.rises("Max SNR rises with speed", efficiency[SNR])
    curve = efficiency[THROUGHPUT]
    ends = np.maximum(curve[:, 0], curve[:, -1])
    claim = "Max throughput rises, then falls: its peak over its ends"
    yield e.within(claim, excess(curve[:, 1:-1].max(-1), ends), 0)
    gap = excess(curve, efficiency[PROPOSED])[:, curve[0].argmax()]
    yield _same(e, "Max throughput's peak nears Proposed", gap)
    yield _leads(e, "Proposed leads at every speed")


def convergence(measured: Measured) -> Findings:
    start, e = measured["convergence-start"], measured["convergence"]
    fixed = start.efficiency[FPA][:, 0]
    yield start.number("Algorithm 2 starts (as FPA) at", fixed, "252.95", _EFFICIENCY, 0.05)
    curve = e.efficiency[PROPOSED]
    yield e.number("Proposed ends at", curve[:, -1], "282.76", _EFFICIENCY, 0.05)
    gain = curve[:, -1] / curve[:, 0]
    yield e.number("Its end over its start is", gain, "1.118", "×", _SHARE_PRECISION)
    for claim, other, scheme in (
        (
            "That ratio after 15 of the paper's own steps, with no line search",
            measured["convergence-plain"],
            PLAIN,
        ),
        ("That ratio for Native", start, NATIVE),
    ):
        gain = (other.efficiency[scheme] / other.efficiency[FPA])[:, 0]
        yield other.remark(claim, gain, "×")
    for scheme in (PROPOSED, Q15, Q10, MIN_THROUGHPUT, MIN_SINR):
        curve = e.efficiency[scheme]
        unsettled = np.abs(curve / curve[:, -1:] - 1) > _SETTLED
        settled = (unsettled * (e.x + 1.0)).max(-1)
        found = e.within(f"{scheme} settles within", settled, most=15.5, unit="iterations")
        yield found._replace(expected="at most 15")
        yield e.rises(f"{scheme} rises with the iterations", curve)
    yield _leads(e, "Proposed ends ahead of the benchmarks", np.s_[-1:])


def multi_speed(measured: Measured) -> Findings:
    e = measured["multi-speed"]
    for scheme in (PROPOSED, Q15, Q10, MIN_SINR):
        yield e.rises(f"{scheme} rises with speed", e.efficiency[scheme])
    yield e.falls("Max min throughput falls with speed", e.efficiency[MIN_THROUGHPUT])
    yield e.rises("Max min throughput: the distance rises", e.distance[MIN_THROUGHPUT])
    claim = "Max min SINR: the distance does not change"
    yield _same(e, claim, change(e.distance[MIN_SINR]), _SAME_DISTANCE)
    yield _leads(e, "Proposed leads at every speed")


def multi_duration(measured: Measured) -> Findings:
    e = measured["multi-duration"]
    efficiency = e.efficiency
    for scheme, paper in ((Q10, "93.41"), (Q15, "95.71")):
        claim = f"{scheme} over Proposed, at 2 s"
        yield e.number(claim, _share(e, scheme, 2.0), paper, "%", _SHARE_PRECISION)
        yield _misses(e, scheme, 2.0, "2 s")
    for scheme in (PROPOSED, Q15, Q10, MIN_THROUGHPUT, MIN_SINR, FPA):
        yield e.rises(f"{scheme} rises with the duration", efficiency[scheme])
    yield _leads(e, "Proposed leads at every duration")
    yield e.rises("Its lead over FPA grows", efficiency[PROPOSED] - efficiency[FPA])
    for scheme in (Q15, Q10):
        gap = excess(e.distance[scheme].mean(-1), e.distance[PROPOSED].mean(-1))
        yield e.within(f"{scheme} moves farther than Proposed", gap, 0)
        if alone := measured.get("region"):
            gap = _share(e, scheme, 2.0) - _share(alone, scheme, _WAVELENGTH)
            claim = f"{scheme} keeps less of Proposed than for one user"
            yield e.within(claim, gap, most=0, unit="points")


def _same(e: Evidence, claim: str, gap: Floats, tolerance: float = _SAME_EFFICIENCY) -> Finding:
    return e.within(claim, gap, -tolerance, tolerance)


def _leads(e: Evidence, claim: str, points: slice = np.s_[:]) -> Finding:
    """Proposed's least lead over the paper's benchmark schemes."""
    rivals = [curve for name, curve in e.efficiency.items() if name not in (PROPOSED, NATIVE)]
    lead = excess(e.efficiency[PROPOSED], np.max(rivals, axis=0))
    return e.within(claim, lead[:, points].min(-1), 0)


def _misses(e: Evidence, scheme: str, x: float, where: str) -> Finding:
    share = 100 * e.outage[scheme][:, e.at(x)].clip(0, 1)
    return e.remark(f"{scheme}: draws that miss the throughput floor, at {where}", share, "%")


def _share(e: Evidence, scheme: str, x: float) -> Floats:
    return 100 + excess(e.efficiency[scheme], e.efficiency[PROPOSED])[:, e.at(x)]


def _largest_miss_of_line(x: Floats, curve: Floats) -> Floats:
    """In per cent of the curve's largest value."""
    slope, intercept = np.polyfit(x, curve.T, 1)
    miss = np.abs(curve - np.outer(slope, x) - intercept[:, None])
    return np.asarray(100 * miss.max(-1) / curve.max(-1))
