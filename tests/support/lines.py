"""Electrode layouts, and closed forms to check a line's readings against."""

import numpy as np

from seepwatch_core.ert import REMOTE

SHAPES = {
    "wenner": [(0, 3 * a, a, 2 * a) for a in range(1, 11)],
    "dipole-dipole": [(a, 0, (n + 1) * a, (n + 2) * a) for a in (1, 2, 3) for n in range(1, 7)],
    "gradient": [(0, 9 * a, m * a, (m + 1) * a) for a in (1, 2, 3) for m in range(1, 8)],
    "pole-dipole": [(0, None, n, n + 1) for n in range(1, 13)],
    "pole-pole": [(0, None, n, None) for n in range(1, 13)],
}


def layout(electrodes, *arrays):
    """Rows of A, B, M and N for every place of each array along the line."""
    shapes = [shape for array in arrays for shape in SHAPES[array]]
    return np.array(
        [
            [REMOTE if step is None else start + step for step in shape]
            for shape in shapes
            for start in range(electrodes - max(step or 0 for step in shape))
        ]
    )


def from_potential(potential, x_m, abmn):
    """Readings from a function of the source's and the receiver's x."""
    a, b, m, n = abmn.T
    pairs = ((a, m, 1), (a, n, -1), (b, m, -1), (b, n, 1))
    with np.errstate(all="ignore"):
        return sum(np.where((i == REMOTE) | (j == REMOTE), 0, sign * potential(x_m[i], x_m[j])) for i, j, sign in pairs)


def image_series(r_m, thickness_m, upper, lower):
    """The potential of a unit current on two layers (Telford, Geldart and Sheriff 1990, section 8.3)."""
    reflection = (lower - upper) / (lower + upper)
    order = np.arange(1, -20 / np.log(abs(reflection)))[:, None]  # until an image is e^-20 of the first
    return upper / (2 * np.pi) * (1 / r_m + 2 * (reflection**order / np.hypot(r_m, 2 * order * thickness_m)).sum(0))


def two_layers_ohm(x_m, abmn, thickness_m, upper, lower):
    return from_potential(lambda one, other: image_series(abs(one - other), thickness_m, upper, lower), x_m, abmn)


def contact_ohm(x_m, abmn, contact_m, left, right):
    """One image in a vertical contact (the same section)."""

    def potential(source, receiver):
        own, other = np.where(source < contact_m, left, right), np.where(source < contact_m, right, left)
        reflection, r = (other - own) / (other + own), abs(source - receiver)
        same_side = (source < contact_m) == (receiver < contact_m)
        image = np.where(same_side, abs(2 * contact_m - source - receiver), r)
        return own / (2 * np.pi) * (1 / r + reflection / image)

    return from_potential(potential, x_m, abmn)


def unified(x_m, abmn, resistance_ohm):
    """A survey in the unified format."""
    rows = [" ".join(map(str, row)) + f" {value:.6g}" for row, value in zip(abmn + 1, resistance_ohm, strict=True)]
    places = [f"{x:g} 0" for x in x_m]
    return "\n".join([str(len(x_m)), "# x z", *places, str(len(rows)), "# a b m n r", *rows, ""]).encode()
