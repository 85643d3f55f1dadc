"""Biquadratic finite elements for -div(s grad u) + k^2 s u = source, where s is conductivity and k a wavenumber.

Nodes are numbered down each vertical line of the mesh in turn, so the matrix is a narrow band. Row i of `band` holds
the entries (i, i - reach) to (i, i), and `first[i]` is the first column that is not zero.
"""

import numpy as np
from numpy.typing import NDArray

from seepwatch_core._arrays import Floats
from seepwatch_core._jit import kernel
from seepwatch_core.ert._mesh import Mesh
from seepwatch_core.ert._survey import Integers

# Over a unit interval, for the three quadratic shape functions: the integrals of f g, of f' g' and of f' g.
# The first is mostly lumped (after Ainsworth and Wajid 2010). Taken exactly, it lets the short waves of a point source
# ring on from element to element, and the nearest readings are out by a tenth.
_MASS = 0.85 * np.diag([1, 4, 1]) / 6 + 0.15 * np.array([[4, 2, -1], [2, 16, 2], [-1, 2, 4]]) / 30
_STIFFNESS = np.array([[7, -8, 1], [-8, 16, -8], [1, -8, 7]]) / 3
_MIXED = np.array([[-3, -4, 1], [4, 0, -4], [-1, 4, 3]]) / 6
_CENTRE, _RIM = 4, [0, 1, 2, 3, 5, 6, 7, 8]

_VECTORISED = {"contract", "reassoc", "nsz"}


def element_matrices(mesh: Mesh, wavenumbers: Floats) -> Floats:
    """The 8 by 8 matrix at unit conductivity for each wavenumber and element, with its centre node eliminated."""
    width, thickness, slope = (
        np.broadcast_to(values, mesh.cell.shape).ravel()
        for values in (mesh.width_m[:, None], mesh.thickness_m, mesh.slope[:, None])
    )
    shear = np.kron(_MIXED, _MIXED.T)
    parts = np.array([np.kron(_STIFFNESS, _MASS), np.kron(_MASS, _STIFFNESS), shear + shear.T, np.kron(_MASS, _MASS)])
    order = [*_RIM, _CENTRE]
    parts = parts[:, order][:, :, order].reshape(4, -1)
    result = np.empty((len(wavenumbers), len(width), 8, 8))
    for wave, k in enumerate(wavenumbers):
        sizes = np.c_[thickness / width, (1 + slope**2) * width / thickness, slope, k**2 * width * thickness]
        full = (sizes @ parts).reshape(-1, 9, 9)
        result[wave] = full[:, :8, :8] - full[:, :8, 8:] * (full[:, 8:, :8] / full[:, 8:, 8:])
    return result


def element_nodes(mesh: Mesh) -> Integers:
    """Each element's nodes, rising: three down its left side, its top and bottom middles, and three down its right."""
    columns, rows = mesh.cell.shape
    side, stride, row = 2 * rows + 1, 3 * rows + 2, np.arange(rows)[:, None]
    left = 2 * row + np.arange(3)
    in_first_column = np.hstack([left, side + row + np.arange(2), stride + left])
    return np.asarray((stride * np.arange(columns)[:, None, None] + in_first_column).reshape(-1, 8))


def first_columns(nodes: Integers) -> Integers:
    """For each node, the lowest-numbered node that shares an element with it."""
    first = np.arange(nodes.max() + 1)
    np.minimum.at(first, nodes, nodes[:, :1])
    return first


@kernel()
def assemble(matrices: Floats, conductivity: Floats, nodes: Integers) -> Floats:
    """The band of the global matrix."""
    reach = nodes[0, 7] - nodes[0, 0]
    band = np.zeros((nodes[-1, 7] + 1, reach + 1))
    for element in range(len(nodes)):
        for p in range(8):
            for q in range(p + 1):
                i, j = nodes[element, p], nodes[element, q]
                band[i, reach + j - i] += conductivity[element] * matrices[element, p, q]
    return band


@kernel(fastmath=_VECTORISED)
def factorise(band: Floats, first: Integers) -> None:
    """Overwrite the band with its Cholesky factor L, whose diagonal is kept inverted."""
    reach = band.shape[1] - 1
    flat = band.ravel()
    for i in range(len(band)):
        # Unsigned offsets spare numba its check for negative indices, which would stop the loops being vectorised.
        row_i = np.uint64((i + 1) * reach)
        for j in range(first[i], i + 1):
            row_j = np.uint64((j + 1) * reach)
            total = 0.0
            for k in range(np.uint64(max(first[i], first[j])), np.uint64(j)):
                total += flat[row_i + np.uint64(k)] * flat[row_j + np.uint64(k)]
            left = band[i, reach + j - i] - total
            band[i, reach + j - i] = left * band[j, reach] if j < i else 1 / np.sqrt(left)


@kernel(fastmath=_VECTORISED)
def solve_lower(band: Floats, first: Integers, values: Floats) -> None:
    """Overwrite each column of `values` with L^-1 times it."""
    reach, known = band.shape[1] - 1, np.zeros(values.shape[1])
    for i in range(len(band)):
        if i:
            np.dot(band[i, reach + first[i] - i : reach], values[first[i] : i], known)
        for column in range(len(known)):
            values[i, column] = (values[i, column] - known[column]) * band[i, reach]


@kernel(fastmath=_VECTORISED)
def solve_upper(band: Floats, values: Floats) -> None:
    """Overwrite each column of `values` with L^-T times it."""
    reach, known = band.shape[1] - 1, np.zeros(values.shape[1])
    factors = np.empty(reach)
    for j in range(len(band) - 1, -1, -1):
        count = min(reach, len(band) - 1 - j)
        for step in range(count):
            factors[step] = band[j + 1 + step, reach - 1 - step]
        if count:
            np.dot(factors[:count], values[j + 1 : j + 1 + count], known)
        for column in range(len(known)):
            values[j, column] = (values[j, column] - known[column]) * band[j, reach]


@kernel(fastmath=_VECTORISED)
def add_sensitivities(
    fields: Floats,
    matrices: Floats,
    weights: Floats,
    conductivity: Floats,
    nodes: Integers,
    cell: Integers,
    abmn: NDArray[np.uint32],
    result: NDArray[np.float32],
) -> None:
    """Add dR / d ln(resistivity) = s (u_A - u_B)' K (u_M - u_N) of each element to its cell's row of `result`.

    `fields` is (wavenumbers, nodes, electrodes), and in `abmn` a remote electrode is the one after the last.
    """
    waves, _, electrodes = fields.shape
    potential, current = np.zeros((8 * waves, electrodes + 1)), np.zeros((8 * waves, electrodes + 1))
    pole, matrix = np.empty((electrodes + 1, electrodes + 1)), np.empty((8, 8))
    for element in range(len(nodes)):
        for wave in range(waves):
            for p in range(8):
                for q in range(8):
                    matrix[p, q] = weights[wave] * conductivity[element] * matrices[wave, element, p, q]
                for electrode in range(electrodes):
                    potential[8 * wave + p, electrode] = fields[wave, nodes[element, p], electrode]
            np.dot(matrix, potential[8 * wave : 8 * wave + 8], current[8 * wave : 8 * wave + 8])
        np.dot(potential.T, current, pole)
        target = result[cell[element]]
        for reading in range(len(abmn)):
            a, b, m, n = abmn[reading, 0], abmn[reading, 1], abmn[reading, 2], abmn[reading, 3]
            target[reading] += pole[a, m] - pole[a, n] - pole[b, m] + pole[b, n]
