"""Matplotlib figures. Each function takes an `ax` to draw on."""

from movant.plot.curves import curves
from movant.plot.estimate import estimate
from movant.plot.gain import gain
from movant.plot.layout import layout

__all__ = ["curves", "estimate", "gain", "layout"]
