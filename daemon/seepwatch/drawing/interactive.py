"""Panels as Plotly figures, built as plain dictionaries because Plotly's own checks are slow."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

import numpy as np

from seepwatch.drawing.panel import Image, Mark, Panel, Series

_Plain = dict[str, Any]
_GAP_PX = 78


def figure(panels: Sequence[Panel], panel_height_px: int = 290) -> _Plain:
    """One above another, sharing the x axis."""
    height_px = len(panels) * (panel_height_px + _GAP_PX) - _GAP_PX
    data: list[_Plain] = []
    layout: _Plain = {
        "height": height_px + 105,
        "margin": {"l": 62, "r": 12, "t": 52 if len(panels) > 1 else 34, "b": 48},
        "annotations": [],
        "shapes": [],
        "xaxis": {"title": {"text": escape(panels[-1].x_label)}, "anchor": "free", "position": 0}
        | _scale(panels[0], "x"),
    }
    for number, panel in enumerate(panels):
        suffix = str(number + 1) if number else ""
        top = 1 - number * (panel_height_px + _GAP_PX) / height_px
        bottom = max(top - panel_height_px / height_px, 0)
        layout[f"yaxis{suffix}"] = {
            "title": {"text": escape(panel.y_label)},
            "domain": [bottom, top],
            "autorange": "reversed" if panel.depth else True,
        } | _scale(panel, "y")
        layout[f"legend{suffix}"] = {"orientation": "h", "x": 0, "y": top, "yanchor": "bottom", "font": {"size": 11}}
        if len(panels) == 1:  # a narrow legend may wrap, so it goes below, where it can make room
            layout["legend"] |= {"yref": "container", "y": 0, "yanchor": "bottom"}
        title = {
            "text": f"<b>{escape(panel.title)}</b>",
            "x": 0,
            "y": top,
            "yshift": 24 if len(panels) > 1 else 8,
            "yanchor": "bottom",
        }
        layout["annotations"].append(title | {"xref": "paper", "yref": "paper", "xanchor": "left", "showarrow": False})
        layout["shapes"] += [_shape(mark, f"y{suffix}", panel.is_profile, number == 0) for mark in panel.marks]
        traces = [*_heatmaps(panel.image, bottom, top)] if panel.image else []
        names = [series.name for series in panel.series]
        for index, series in enumerate(panel.series):
            is_listed = len(names) > 1 and names.index(series.name) == index
            traces += [
                trace if is_listed else trace | {"showlegend": False} for trace in _traces(series, panel.is_profile)
            ]
        if panel.steps:
            layout["sliders"] = [_slider(panel, range(len(data), len(data) + len(traces)))]
            layout["height"] += _GAP_PX
        data += [trace | {"yaxis": f"y{suffix}", "legend": f"legend{suffix}"} for trace in traces]
    if len(panels) > 3 and panels[0].x_range:  # a tall stack needs its axis under the first panel too
        layout["xaxis"] |= {"showspikes": True, "spikemode": "across", "spikethickness": 1, "showgrid": True}
        layout["xaxis2"] = {"matches": "x", "overlaying": "x", "anchor": "y", "showgrid": False, "tickmode": "auto"}
        data.append({"type": "scatter", "x": panels[0].x_range, "y": [None] * 2, "xaxis": "x2", "showlegend": False})
    layout["showlegend"] = True
    return {"data": data, "layout": layout}


def _slider(panel: Panel, own_traces: range) -> _Plain:
    """Each step replaces the values of the panel's traces, in the browser."""
    steps, changing = [], list(own_traces)
    if panel.image and panel.image.fade is not None:
        del changing[1]
    for label, step in panel.steps:
        traces = [next(_heatmaps(step.image, 0, 1))] if step.image else []
        traces += [trace for series in step.series for trace in _traces(series, False)]
        values = {key: [np.asarray(trace.get(key, [])).tolist() for trace in traces] for key in "xyz"}
        steps.append({"label": escape(label), "method": "restyle", "args": [values, changing]})
    return {"active": len(steps) - 1, "steps": steps, "pad": {"t": 45}, "ticklen": 3, "font": {"size": 11}}


def _scale(panel: Panel, axis: str) -> _Plain:
    """Plotly would label a logarithmic axis 10, 2, 5, 100."""
    if not getattr(panel, f"log_{axis}"):
        return {}
    if (ticks := panel.log_ticks(axis)) is None:
        return {"type": "log"}
    return {"type": "log", "tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}


def _translucent(colour: str, opacity: float) -> str:
    return "rgba({},{},{},{})".format(*bytes.fromhex(colour[1:]), opacity)


def _traces(series: Series, is_profile: bool) -> Iterator[_Plain]:
    name, along, across = escape(series.name), *(("y", "x") if is_profile else ("x", "y"))
    trace: _Plain = {"type": "scatter", "name": name, "legendgroup": name, "x": series.x, "y": series.y}
    if series.band and series.style == "points":
        low, high = (np.abs(np.asarray(end) - trace[across]) for end in series.band)
        trace[f"error_{across}"] = {
            "array": high,
            "arrayminus": low,
            "width": 0,
            "thickness": 1,
            "color": series.colour,
        }
    elif series.band:
        edge = trace | {"mode": "lines", "line": {"width": 0}, "showlegend": False, "hoverinfo": "skip"}
        fill = {
            "fill": f"tonext{across}",
            "fillcolor": _translucent(series.colour, 0.5 if series.style == "band" else 0.2),
        }
        yield edge | {across: series.band[0], along: trace[along]}
        yield edge | fill | {across: series.band[1], "showlegend": series.style == "band"}
    match series.style:
        case "points":
            marker = {"color": series.colour, "size": 11 if series.labels else 6, "symbol": series.symbol}
            text = {"text": list(map(escape, series.labels)), "textposition": "top center", "cliponaxis": False}
            yield (
                trace
                | {"mode": "markers", "marker": marker}
                | (text | {"mode": "markers+text"} if series.labels else {})
            )
        case "bars":
            line = {"shape": "hvh", "width": 0.5, "color": series.colour}
            yield trace | {
                "mode": "lines",
                "fill": "tozeroy",
                "line": line,
                "fillcolor": _translucent(series.colour, 0.6),
            }
        case "line" | "dashed":
            line = {"color": series.colour, "width": 1.6, "dash": "dash" if series.style == "dashed" else "solid"}
            yield trace | {"mode": "lines" if len(series.x) > 1 else "markers", "line": line}


def _heatmaps(image: Image, bottom: float, top: float) -> Iterator[_Plain]:
    grid = {"type": "heatmap", "x": image.x, "y": image.y, "name": escape(image.name)}
    bar = {"title": {"text": escape(image.name), "side": "right"}, "y": top, "yanchor": "top", "len": top - bottom}
    limits = dict(zip(("zmin", "zmax"), image.limits or (), strict=False))
    colours = {"colorscale": "RdBu_r" if image.diverges else "Viridis", "colorbar": bar | {"thickness": 10}}
    if image.log:
        ticks = {"tickvals": np.log10(image.colour_ticks), "ticktext": [f"{tick:g}" for tick in image.colour_ticks]}
        grid |= {"hovertemplate": "%{x:.1f}, %{y:.1f}: %{customdata:.3g}", "customdata": image.z.astype(np.float32)}
        colours |= {"colorbar": bar | ticks | {"thickness": 10}}
        limits = {end: np.log10(value) for end, value in limits.items()}
    yield grid | limits | colours | {"z": np.log10(image.z) if image.log else image.z}
    if image.fade is not None:
        veil = [[0, "rgba(150,150,150,0)"], [1, "rgba(150,150,150,0.85)"]]
        yield {key: grid[key] for key in ("type", "x", "y")} | {
            "z": image.fade,
            "zmin": 0,
            "zmax": 1,
            "colorscale": veil,
            "showscale": False,
            "hoverinfo": "skip",
        }


def _shape(mark: Mark, axis: str, is_level: bool, is_labelled: bool) -> _Plain:
    start, end = mark.at, mark.at if mark.until is None else mark.until
    if is_level:
        shape = {"xref": "paper", "x0": 0, "x1": 1, "yref": axis, "y0": start, "y1": end}
    else:
        shape = {"xref": "x", "x0": start, "x1": end, "yref": f"{axis} domain", "y0": 0, "y1": 1}
    if mark.until is None:
        shape |= {"type": "line", "line": {"color": mark.colour, "dash": "dot", "width": 1.5}}
    else:
        shape |= {"type": "rect", "fillcolor": _translucent(mark.colour, 0.12), "line": {"width": 0}, "layer": "below"}
    if is_labelled:
        position = "top left" if mark.until is not None else "start"
        label = {"text": escape(mark.label), "textposition": position, "font": {"size": 11, "color": mark.colour}}
        shape["label"] = label | ({"xanchor": "left", "yanchor": "bottom"} if mark.until is None else {})
    return shape
