"""The array type of the core, and what its packages share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


def positive(name: str, values: ArrayLike) -> Floats:
    """Return `values` as a contiguous float array, refusing any that is not finite and above zero."""
    array = np.ascontiguousarray(values, dtype=np.float64)
    bad = ~(np.isfinite(array) & (array > 0))
    if bad.any():
        raise ValueError(f"{name} must be finite and above zero, not {array[bad][0]:g}")
    return array


def stretches(mask: NDArray[np.bool_]) -> list[list[int]]:
    """The first index and the stop of each stretch that is true."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()


def median(values: Floats) -> Floats:
    """Along the last axis, of numbers only. np.median selects several ranks, which is several times slower."""
    half = values.shape[-1] // 2
    ranked = np.partition(values, half)
    return ranked[..., half] if values.shape[-1] % 2 else (ranked[..., :half].max(axis=-1) + ranked[..., half]) / 2
