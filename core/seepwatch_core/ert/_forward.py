"""The 2.5D resistivity problem: ground that is uniform across the line, under point electrodes.

A cosine transform across the line turns it into one 2D problem for each wavenumber (Dey and Morrison 1979).
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import k0

from seepwatch_core._arrays import Floats, positive
from seepwatch_core.ert import _elements
from seepwatch_core.ert._mesh import mesh_under
from seepwatch_core.ert._survey import Integers, checked_layout, combine, half_space_ohm

Singles = NDArray[np.float32]

# Sensitivities are quickest with every wavenumber's fields at hand. A long line takes them in several turns.
FIELD_BYTES = 350e6


class LineSolver:
    """Computes the readings `abmn` of a line, given as in `LineSurvey`, for any resistivities on its `grid`.

    The grid suits an inversion. With `depth_edges_m`, from 0 down, it has those rows and a column between each two
    electrodes.
    """

    def __init__(self, x_m: Floats, z_m: Floats, abmn: Integers, depth_edges_m: Floats | None = None) -> None:
        self.abmn = checked_layout(x_m, z_m, abmn)
        mesh = mesh_under(x_m, z_m, self.abmn, depth_edges_m)
        self.grid, self._cell = mesh.grid, mesh.cell.ravel()
        self._nodes = _elements.element_nodes(mesh)
        self._first = _elements.first_columns(self._nodes)
        self._sources = self._nodes[mesh.electrode_edge * len(mesh.thickness_m), 0]
        wavenumbers, self._weights = _wavenumbers(np.diff(x_m).min(), x_m[-1] - x_m[0])

        # Most of the error is made beside the electrodes, whatever the ground. Level, uniform ground measures it.
        self._matrices = _elements.element_matrices(replace(mesh, slope=0 * mesh.slope), wavenumbers)
        self._correction = np.ones(len(self.abmn))
        exact, meshed = half_space_ohm(x_m, 0 * x_m, self.abmn), self.resistance_ohm(1.0)
        sound = np.abs(exact - meshed) < 0.2 * np.abs(exact)  # not so where a reading is null by symmetry
        self._correction[sound] = exact[sound] / meshed[sound]
        if mesh.slope.any():
            self._matrices = _elements.element_matrices(mesh, wavenumbers)

    def resistance_ohm(self, resistivity_ohm_m: ArrayLike) -> Floats:
        """V/I of each reading. The resistivity is anything that broadcasts to the grid's shape."""
        pole = np.zeros((len(self._sources),) * 2)
        for wave, _, half_solved in self._half_solved(self._conductivity(resistivity_ohm_m)):
            pole += self._weights[wave] * (half_solved.T @ half_solved)
        return combine(pole, self.abmn) * self._correction

    def sensitivity(self, resistivity_ohm_m: ArrayLike) -> tuple[Floats, Singles]:
        """The resistances, and d ln(resistance) / d ln(resistivity) as (readings, cells of the flattened grid)."""
        conductivity, count = self._conductivity(resistivity_ohm_m), len(self._sources)
        at_once = int(np.clip(FIELD_BYTES // (8 * len(self._first) * count), 1, len(self._weights)))
        fields, pole = np.empty((at_once, len(self._first), count)), np.zeros((count, count))
        result = np.zeros((np.prod(self.grid.shape), len(self.abmn)), np.float32)
        electrodes = (self.abmn % (count + 1)).astype(np.uint32)
        for wave, band, field in self._half_solved(conductivity):
            _elements.solve_upper(band, field)
            pole += self._weights[wave] * field[self._sources]
            fields[held := wave % at_once] = field
            if held == at_once - 1 or wave == len(self._weights) - 1:
                turn = slice(wave - held, wave + 1)
                waves = fields[: held + 1], self._matrices[turn], self._weights[turn]
                _elements.add_sensitivities(*waves, conductivity, self._nodes, self._cell, electrodes, result)
        resistance = combine(pole, self.abmn)
        result /= np.where(resistance == 0, np.inf, resistance).astype(np.float32)
        return resistance * self._correction, result.T

    def _conductivity(self, resistivity_ohm_m: ArrayLike) -> Floats:
        resistivity = np.broadcast_to(positive("resistivity_ohm_m", resistivity_ohm_m), self.grid.shape)
        return 1 / resistivity.ravel()[self._cell]

    def _half_solved(self, conductivity: Floats) -> Iterator[tuple[int, Floats, Floats]]:
        """For each wavenumber, the Cholesky factor L, and L^-1 times a unit source at each electrode."""
        for wave, matrices in enumerate(self._matrices):
            band = _elements.assemble(matrices, conductivity, self._nodes)
            _elements.factorise(band, self._first)
            values = np.zeros((len(band), len(self._sources)))
            values[self._sources, np.arange(len(self._sources))] = 1
            _elements.solve_lower(band, self._first, values)
            yield wave, band, values


def _wavenumbers(nearest_m: float, length_m: float) -> tuple[Floats, Floats]:
    """Wavenumbers, and weights that sum a half-space's K0(k r) / pi to 1 / (2 pi r) (Xu, Duan and Zhang 2000).

    The fit reaches well past the line's length, since resistive ground at depth acts like distant image sources.
    """
    nearest_m, farthest_m = 0.9 * nearest_m, 6 * length_m
    lowest, highest = 0.4 / farthest_m, 3 / nearest_m
    wavenumbers = np.geomspace(lowest, highest, int(np.ceil(np.log(highest / lowest))) + 1)
    r_m = np.geomspace(nearest_m, farthest_m, 200)
    weights = np.linalg.lstsq(2 * r_m[:, None] * k0(np.outer(r_m, wavenumbers)), np.ones(len(r_m)))[0]
    return wavenumbers, weights
