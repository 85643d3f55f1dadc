"""Carrying traces on past their ends and into their mutes, by linear prediction.

An abrupt end holds every frequency, and a filter that lifts the weak ones would make it the loudest event.
"""

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.reflection._traces import Flags


def predictor(power: Floats, length: int) -> Floats:
    """The matrix from `length` samples with this power spectrum to the likeliest next `length`, fading to zero.

    It is C11^-1 C12, for the covariances within the known samples and between them and the next.
    """
    from scipy.linalg import toeplitz

    covariance = toeplitz(np.fft.irfft(power + 1e-9 * power.max())[: 2 * length])
    fade = np.cos(np.pi / 2 * np.sin(np.pi / 2 * np.arange(length) / length) ** 2) ** 2
    return np.asarray(np.linalg.solve(covariance[:length, :length], covariance[:length, length:]) * fade)


def extended(traces: Floats, is_live: Flags, before: Floats, after: Floats) -> Floats:
    """The traces with a predictor's length added at each end."""
    length = len(before)
    padded = np.pad(traces, ((0, 0), (length, length)))
    row, step = np.arange(len(traces))[:, None], np.arange(length)
    for view, live, matrix in ((padded, is_live, after), (padded[:, ::-1], is_live[:, ::-1], before)):
        end = length + traces.shape[1] - np.argmax(live[:, ::-1], axis=1)[:, None]
        view[row, end + step] = view[row, end - length + step] @ matrix
    return padded
