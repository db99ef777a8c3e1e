"""How far each method is from the proved optimum: `python benches/optimality.py FIGURE.png`."""

import sys
import time
from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

import movant as ma
import slsqp
from movant.model.common.checks import Floats
from table import duration

DRAWS, SEED, GAP = 200, 2718, 1e-4
SYSTEM = ma.System()
PAPERS_STEPS = ma.SCA(start="initial", line_search=False, max_iterations=15)

Scheme = Callable[[ma.Channel], ma.Solution]
SCHEMES: dict[str, Scheme] = {
    "FPA": ma.baselines.fixed,
    "Max min SINR": ma.baselines.max_sinr,
    "Max min throughput": ma.baselines.max_throughput,
    "Quantized, Q = 10": ma.baselines.quantized,
    "SLSQP, exact Jacobian": lambda channel: ma.evaluate(
        channel, SYSTEM, *slsqp.solve(channel, SYSTEM)
    ),
    "Algorithm 2, the paper's steps": lambda channel: ma.solve(channel, method=PAPERS_STEPS),
    'Algorithm 2, improved ("sca")': lambda channel: ma.solve(channel, method="sca"),
    '"native"': ma.solve,
    '"global"': lambda channel: ma.solve(channel, method=ma.Global(GAP)),
}


def measure(scheme: Scheme, channels: list[ma.Channel]) -> tuple[list[ma.Solution], float]:
    """Each problem's solution, and the mean seconds for one."""
    scheme(channels[0])
    began = time.process_time()
    solutions = [scheme(channel) for channel in channels]
    return solutions, (time.process_time() - began) / len(channels)


def draw(shortfalls: dict[str, Floats], seconds: dict[str, float], path: str) -> None:
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    axes = figure.subplots()
    for index, (name, shortfall) in enumerate(shortfalls.items()):
        mean, milliseconds = 100 * shortfall.mean(), 1e3 * seconds[name]
        look = {"color": f"C{index}", "markeredgecolor": "black", "markersize": 7}
        axes.plot([milliseconds] * 2, [mean, 100 * shortfall.max()], "_-", color=look["color"])
        axes.plot(milliseconds, mean, "Xv^<sdDo*"[index], label=name, **look)
    figure.legend(loc="outside right center", frameon=False)
    axes.set(xscale="log", yscale="log", xlabel="CPU time for one problem (ms)")
    axes.set(ylabel="Distance below the proved bound (%)", title="Mean (marker) and worst (bar)")
    axes.margins(x=0.08)
    axes.grid(alpha=0.25)
    figure.savefig(path, dpi=130)


def main(path: str) -> None:
    channels = list(ma.Channel.random(draws=DRAWS, seed=SEED))
    with threadpool_limits(1):
        results = {name: measure(scheme, channels) for name, scheme in SCHEMES.items()}
    bound = np.array([proof.upper_bound for proof in results['"global"'][0]])
    shortfalls, seconds = {}, {}
    print("| Method | Mean distance | Worst | Within 1 % | Infeasible | Time |\n|" + "---|" * 6)
    for name, (solutions, seconds[name]) in results.items():
        objective = np.array([solution.objective for solution in solutions])
        shortfall = shortfalls[name] = 1 - np.nan_to_num(objective) / bound
        cells = [f"{100 * shortfall.mean():.2f} %", f"{100 * shortfall.max():.2f} %"]
        cells += [str((shortfall <= 0.01).sum()), str(np.isnan(objective).sum())]
        print("|", " | ".join([name, *cells, duration(seconds[name])]), "|")
    draw(shortfalls, seconds, path)


if __name__ == "__main__":
    main(sys.argv[1])
