"""Deconvolving a whole file."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seepwatch.arrays import Floats
from seepwatch.formats.segy.stack import Stack, Track, quietly
from seepwatch_core.reflection import GaborFilter, WienerFilter, design_gabor, design_wiener


@dataclass(frozen=True)
class Deconvolution:
    """`apply` keeps the traces' overall RMS. `q` is the whole file's, even where each trace gets its own filter."""

    method: str
    apply: Callable[[Floats], Floats]
    q: float | None


def design(stack: Stack, method: str = "gabor", *, per_trace: bool = False, **options: Any) -> Deconvolution:
    """One filter for all traces keeps the differences between them, and is better known than any one trace's own."""

    def filter_for(traces: Floats) -> GaborFilter | WienerFilter:
        if method == "gabor":
            return design_gabor(traces, stack.interval_s, start_s=stack.start_s, **options)
        return design_wiener(traces, stack.interval_s, **options)

    def apply_each(traces: Floats) -> Floats:
        filtered = np.concatenate([filter_for(trace).apply(trace) for trace in traces])
        return filtered * _ratios(traces, filtered)[:, None]

    sample = stack.read(stack.sample())
    shared = filter_for(sample)
    q = shared.q if isinstance(shared, GaborFilter) else None
    if per_trace:
        return Deconvolution(method, apply_each, q)
    few = sample[:: max(len(sample) // 32, 1)]
    scale = np.median(_ratios(few, shared.apply(few)))
    return Deconvolution(method, lambda traces: scale * shared.apply(traces), q)


def _ratios(before: Floats, after: Floats) -> Floats:
    return np.asarray(np.linalg.norm(before, axis=1) / np.maximum(np.linalg.norm(after, axis=1), 1e-300))


def write(stack: Stack, deconvolution: Deconvolution, path: Path, track: Track = quietly) -> float:
    """Keeps the sample format. Returns the factor, at most 1, that integers needed so as not to overflow."""
    scale = 1.0
    if np.isfinite(stack.largest_sample):
        peak = max(np.abs(deconvolution.apply(stack.read(rows))).max() for rows in stack.chunks("Scaling", track))
        scale = float(min(0.999 * stack.largest_sample / peak, 1))
    chunks = stack.chunks("Deconvolving", track)
    stack.rewrite(path, ((rows, scale * deconvolution.apply(stack.read(rows))) for rows in chunks))
    return scale
