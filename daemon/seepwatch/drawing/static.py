"""Panels as a picture file, by Matplotlib."""

import io
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seepwatch.drawing.panel import Image, Panel, Series
from seepwatch.errors import InputError

_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".html")
_STYLE: Any = {"text.parse_math": False, "date.converter": "concise", "font.size": 9, "axes.titlelocation": "left"}


def check_name(path: Path) -> None:
    """Before the work, so that a slip does not waste it."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: name the plot with one of {', '.join(_FORMATS)}")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")


def save(panels: Sequence[Panel], path: Path, columns: int = 3) -> None:
    check_name(path)
    columns = min(columns, len(panels))
    if path.suffix.lower() == ".html":
        path.write_bytes(b'<!doctype html><meta charset="utf-8"><title>Seepwatch</title>' + svg(panels, columns))
    else:
        path.write_bytes(_render(panels, columns, path.suffix[1:].lower()))


def svg(panels: Sequence[Panel], columns: int) -> bytes:
    """An element to put in a page."""
    document = _render(panels, columns, "svg")
    return document[document.index(b"<svg") :]


def _render(panels: Sequence[Panel], columns: int, kind: str) -> bytes:
    rows = math.ceil(len(panels) / columns)
    size = (10, max(2.4 * rows, 3.5)) if columns == 1 else (4.2 * columns, 3.5 * rows)
    with mpl.rc_context(_STYLE):
        figure, output = Figure(size, layout="constrained"), io.BytesIO()
        for number, panel in enumerate(panels, 1):
            _draw(figure.add_subplot(rows, columns, number), panel, columns == 1)
        figure.savefig(output, format=kind, dpi=110)
    return output.getvalue()


def _draw(axes: Axes, panel: Panel, is_wide: bool) -> None:
    axes.set(title=textwrap.fill(panel.title, 110 if is_wide else 48), xlabel=panel.x_label, ylabel=panel.y_label)
    if panel.image:
        _draw_image(axes, panel.image)
    for series in panel.series:
        _draw_series(axes, series, panel.is_profile)
    for mark in panel.marks:
        if mark.until is None:
            line = axes.axhline if panel.is_profile else axes.axvline
            line(mark.at, color=mark.colour, linestyle=":", label=mark.label)
        else:
            span = axes.axhspan if panel.is_profile else axes.axvspan
            span(mark.at, mark.until, color=mark.colour, alpha=0.12, linewidth=0, zorder=0, label=mark.label)
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        if getattr(panel, f"log_{name}"):
            axes.set(**{f"{name}scale": "log"})
            ticks = panel.log_ticks(name)
            axis.set_major_locator(ticker.FixedLocator(ticks) if ticks else ticker.MaxNLocator(5))
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
            axis.set_minor_locator(ticker.NullLocator())  # they would take most of the drawing time
    if panel.x_range:
        axes.set_xlim(panel.x_range)
    if panel.depth:
        axes.invert_yaxis()
    if not panel.image:
        axes.grid(alpha=0.25)
    named = dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    if len(named) > 1:
        axes.legend(named.values(), named, fontsize=7.5)


def _draw_series(axes: Axes, series: Series, is_profile: bool) -> None:
    x, y, style = np.asarray(series.x), np.asarray(series.y), series.style
    look: dict[str, Any] = {"color": series.colour, "label": series.name}
    if series.band and style == "points":
        (axes.hlines if is_profile else axes.vlines)(y if is_profile else x, *series.band, series.colour, linewidth=0.8)
    elif series.band:
        fill = axes.fill_betweenx if is_profile else axes.fill_between
        shade: dict[str, Any] = look if style == "band" else {"color": series.colour}
        fill(y if is_profile else x, *series.band, alpha=0.25, linewidth=0, **shade)
    if style == "bars":
        axes.fill_between(x, y, step="mid", alpha=0.7, linewidth=0, **look)
    elif style != "band":
        axes.plot(x, y, {"line": "-", "dashed": "--", "points": "o"}[style], markersize=3.5, linewidth=1.2, **look)


def _draw_image(axes: Axes, image: Image) -> None:
    low, high = image.limits or (None, None)
    mesh = axes.pcolormesh(
        np.asarray(image.x),
        np.asarray(image.y),
        image.z,
        cmap="RdBu_r" if image.diverges else "viridis",
        norm=(colors.LogNorm if image.log else colors.Normalize)(low, high),
        shading="nearest",
        rasterized=True,
    )
    if image.fade is not None:
        veil = np.dstack([np.full((*image.fade.shape, 3), 0.73), 0.85 * np.nan_to_num(image.fade)])
        axes.pcolormesh(np.asarray(image.x), np.asarray(image.y), veil, shading="nearest", rasterized=True)
    bar = axes.figure.colorbar(mesh, ax=axes, label=image.name, pad=0.02)
    if image.log:
        bar.set_ticks(image.colour_ticks, labels=[f"{tick:g}" for tick in image.colour_ticks])
        bar.minorticks_off()
