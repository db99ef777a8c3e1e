"""`movant estimate`: measured samples in, a channel out."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer
from numpy.typing import ArrayLike
from typer.models import OptionInfo

from movant._files import atomic_path
from movant._labels import printable
from movant.cli.report import laid_out, show
from movant.cli.running import progress_if_slow
from movant.io import containers
from movant.io.scenarios.scenario import blaming
from movant.io.scenarios.settings import option_name, parse_setting
from movant.io.scenarios.units import parse_quantity
from movant.model.common.checks import Complexes, Floats, require_choice
from movant.model.propagation.selection import warn

if TYPE_CHECKING:
    from movant.estimation.estimate import Estimate

#: In wavelengths: how far the samples may begin from 0 and still be meant to begin there.
_NEAR_ORIGIN = 0.25


def _reading(metavar: str, help: str) -> OptionInfo:
    option: OptionInfo = typer.Option(
        metavar=metavar, help=help, rich_help_panel="Reading the file"
    )
    return option


def estimate(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Samples: a table, a .npz or a .mat file.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the channel as .npz or .mat, for --channel."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the samples and the fit: .png, .pdf or .svg."),
    ] = None,
    frequency: Annotated[
        str | None, typer.Option("--frequency", metavar="FREQUENCY", help="The carrier.")
    ] = None,
    wavelength: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="In place of the frequency.")
    ] = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="auto, wiener or sparse.")] = "auto",
    noise_variance: Annotated[
        str | None,
        typer.Option(metavar="GAIN", help='Of one sample, as in "-95 dB". Default: estimated.'),
    ] = None,
    gain_error: Annotated[
        str | None,
        typer.Option(
            metavar="DB", help='Of each stop, rms, as in "0.5 dB". It widens the plotted interval.'
        ),
    ] = None,
    position_error: Annotated[
        str | None,
        typer.Option(metavar="LENGTH", help='Likewise, on each axis, as in "0.1 mm".'),
    ] = None,
    from_corner: Annotated[
        bool,
        typer.Option("--from-corner", help="Measure positions from each user's least coordinates."),
    ] = False,
    select: Annotated[str | None, _reading("NAMES", "Keep these users, by label.")] = None,
    variables: Annotated[str | None, _reading("PAIRS", "As in points=x,samples=S21.")] = None,
    order: Annotated[str | None, _reading("AXES", "The samples' axes, as in NSK.")] = None,
    encoding: Annotated[str | None, _reading("NAME", "A table's code page.")] = None,
    decimal: Annotated[str | None, _reading("MARK", "A table's decimal mark.")] = None,
    sheet: Annotated[str | None, _reading("NAME", "A workbook's sheet.")] = None,
    s_parameter: Annotated[
        str | None, _reading("NAMES", "S-parameters, as in S31 or S21,S31.")
    ] = None,
) -> None:
    """Fit a channel to measured samples, and print how well it predicts each user's."""
    from movant.estimation import estimate as estimation
    from movant.estimation.fit import METHODS
    from movant.io.samples.load import load_samples

    _check_targets(file, out, plot)
    require_choice("--method", method := method.strip().lower(), METHODS)
    with blaming("--noise-variance"):
        noise = None if noise_variance is None else parse_quantity(noise_variance, "gain")
    with blaming("--gain-error"):
        gain = None if gain_error is None else _decibels(gain_error)
    options = _parsed(frequency=frequency, wavelength=wavelength, select=select, sheet=sheet)
    options |= _parsed(variables=variables, order=order, encoding=encoding, decimal=decimal)
    with progress_if_slow("reading"):
        found = load_samples(file, s_parameter=s_parameter, **options)
    if found.wavelength is None:
        raise ValueError(f"{file} does not state its carrier: give frequency or wavelength")
    if plot and found.samples.ndim > 3:
        raise ValueError(f"--plot draws one problem, but {file} holds a batch")

    offset = None
    if position_error is not None:
        with blaming("--position-error"):
            offset = parse_quantity(position_error, "length", found.wavelength)

    points = _placed(found.points, found.samples, found.wavelength, from_corner=from_corner)
    with progress_if_slow("fitting"):
        fitted = estimation.estimate(
            points,
            found.samples,
            found.wavelength,
            noise_variance=noise,
            gain_error=gain,
            position_error=offset,
            method=method,
            labels=found.labels,
        )
    try:
        show("\n".join(_report(fitted, found.axes)))
    finally:
        if out:
            fitted.channel.save(out)
        if plot:
            _save_plot(plot, fitted, found.axes)


def _decibels(text: str) -> float:
    """A spread in dB, which is no ratio of powers, so a bare number is in dB too."""
    try:
        return parse_quantity(text.strip().lower().removesuffix("db"), "number")
    except ValueError:
        raise ValueError(f'expected an rms in dB, as in "0.5 dB"; got {text!r}') from None


def _parsed(**texts: str | None) -> dict[str, Any]:
    options = {}
    for name, text in texts.items():
        with blaming(option_name(name)):
            options[name] = None if text is None else parse_setting(name, text)
    return options


def _check_targets(file: Path, out: Path | None, plot: Path | None) -> None:
    from movant.studies.output import FIGURE_SUFFIXES, require_output

    if plot:
        with blaming("--plot"):
            require_output(plot, FIGURE_SUFFIXES)
    if out:
        with blaming("--out"):
            require_output(out, containers.SUFFIXES)
        if out.exists() and file.exists() and out.samefile(file):
            raise ValueError(f"--out: {out} is the input, which would be lost")


def _placed(points: Floats, samples: Complexes, wavelength: float, *, from_corner: bool) -> Floats:
    """Solvers move antennas from 0 to the region's length, so that is where samples should lie."""
    from movant.estimation.sounding import checked_points

    boxed, _ = checked_points(points, samples.shape)
    corner = np.fmin.reduce(boxed, axis=1, keepdims=True)
    if from_corner:
        return (boxed - corner).reshape(points.shape)
    if (distance := np.nanmax(np.abs(corner), initial=0)) > _NEAR_ORIGIN * wavelength:
        warn(
            f"the samples begin up to {distance * 1e3:.4g} mm from 0, where every solver's region "
            "begins. To put its corner at the samples', add --from-corner"
        )
    return points


def _report(fitted: "Estimate", axes: str) -> Iterator[str]:
    channel, sounding = fitted.channel, fitted._sounding
    sizes = ((channel.users, "user"), (channel.antennas, "antenna"))
    counts = ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for count, noun in sizes)
    sides = sounding.extent * channel.wavelength / (2 * np.pi)
    span = " x ".join(f"{side * 1e3:.4g}" for side in sides)
    yield f"{counts}; wavelength {channel.wavelength * 1e3:.4g} mm; sampled on {span} mm in {axes}"
    if channel.batch_shape:
        yield f"means over {fitted.error.size // channel.users:,} problems"
    yield ""

    def mean(values: ArrayLike) -> Floats:
        each = np.broadcast_to(np.ravel(values), fitted.error.size)
        means: Floats = each.reshape(-1, channel.users).mean(axis=0)
        return means

    def decibels(values: Floats) -> list[str]:
        return [f"{10 * np.log10(value):.1f}" if value > 0 else "-" for value in mean(values)]

    methods = fitted.method.reshape(-1, channel.users).T
    yield from laid_out(
        [
            ["user", "", *map(printable, channel.labels)],
            ["points", "", *(f"{count:.6g}" for count in mean(sounding.measured.sum(axis=1)))],
            ["method", "", *(own[0] if (own == own[0]).all() else "both" for own in methods)],
            ["power", "dB", *decibels(sounding.scale**2)],
            ["noise", "dB", *decibels(fitted.noise_variance)],
            ["error", "dB", *decibels(fitted.error)],
        ]
    )
    yield ""
    yield "power and noise are those of one sample; error is at held-out points, over the power"


def _save_plot(path: Path, fitted: "Estimate", axes: str) -> None:
    from matplotlib.figure import Figure

    from movant.plot.estimate import draw_on_figure

    # Not through pyplot, which would look for a window system.
    draw_on_figure(figure := Figure(), fitted, None, axes)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=150)
