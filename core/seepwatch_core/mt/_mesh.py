"""A 2D earth on a rectangular mesh, and its TE and TM responses by finite volumes.

Both modes solve div(a grad u) = iωμ b u at the nodes. TE has u = E along strike, a = 1 and b = conductivity, with air
above. TM has u = H along strike, a = resistivity and b = 1. u is 1 on top, and nothing flows through the other edges.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.mt._impedance import MU0, OHM_PER_FIELD_UNIT
from seepwatch_core.mt._runs import Complexes

_DOWNWARD_GROWTH, _OUTWARD_GROWTH, _UPWARD_GROWTH = 1.08, 1.5, 2.0
_CELLS_ALONG_LINE = 60


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cell edges across strike, and downward from the surface."""

    x_m: Floats
    depth_m: Floats

    @classmethod
    def under(cls, stations_m: Floats, least_skin_m: float, most_skin_m: float) -> Self:
        """With a node at each station, fine enough for the least skin depth and large enough for the most."""
        places = np.unique(stations_m)
        width_m = np.ptp(places) / _CELLS_ALONG_LINE
        gaps = [np.linspace(a, b, max(round((b - a) / width_m), 2), endpoint=False) for a, b in pairwise(places)]
        reach_m = 4 * max(most_skin_m, np.ptp(places))
        outward = _growing(width_m, _OUTWARD_GROWTH, reach_m)
        x_m = np.concatenate([places[0] - outward[:0:-1], *gaps, places[-1] + outward])
        return cls(x_m, _growing(min(least_skin_m / 16, width_m / 2), _DOWNWARD_GROWTH, reach_m))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.depth_m) - 1, len(self.x_m) - 1


def _growing(first_m: float, growth: float, reach_m: float) -> Floats:
    count = int(np.log(1 + reach_m / first_m * (growth - 1)) / np.log(growth)) + 2
    return np.asarray(first_m * (growth ** np.arange(count) - 1) / (growth - 1))


class Mode:
    """One polarisation on a mesh, seen from the surface nodes nearest to the stations."""

    def __init__(self, mesh: Mesh, stations_m: Floats, is_te: bool) -> None:
        import scipy.sparse as sp

        air_m = np.diff(_growing(mesh.depth_m[1], _UPWARD_GROWTH, np.ptp(mesh.x_m) / 2))[::-1] if is_te else np.empty(0)
        dx, dz = np.diff(mesh.x_m), np.concatenate([air_m, np.diff(mesh.depth_m)])

        def steps(sizes: Floats) -> Any:
            return sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(len(sizes), len(sizes) + 1))

        def halves(sizes: Floats) -> Any:
            return abs(steps(sizes)).T @ sp.diags_array(sizes / 2)

        self._is_te, self._top = is_te, len(dx) + 1
        across, down = sp.kron(sp.eye_array(len(dz) + 1), steps(dx)), sp.kron(steps(dz), sp.eye_array(len(dx) + 1))
        self._gradient = sp.vstack([across, down]).tocsr()
        faces = sp.vstack([sp.kron(halves(dz), sp.diags_array(1 / dx)), sp.kron(sp.diags_array(1 / dz), halves(dx))])
        air_cells = len(air_m) * len(dx)
        self._faces = faces.tocsc()[:, air_cells:]
        self._volumes = sp.kron(halves(dz), halves(dx)).tocsc()[:, air_cells:]
        self._air = self._stiffness(faces.tocsc()[:, :air_cells] @ np.ones(air_cells))
        columns = np.abs(mesh.x_m[:, None] - stations_m).argmin(axis=0)
        self._nodes, self._widths_m = len(air_m) * self._top + columns, (halves(dx) @ np.ones(len(dx)))[columns]

    def _stiffness(self, conductance: Floats) -> Any:
        return (self._gradient.T.multiply(conductance) @ self._gradient).tocsr()

    def respond(self, rho_ohm_m: Floats, period_s: Floats, with_slopes: bool = False) -> tuple[Complexes, Complexes]:
        """Period x station: the impedance in mV/km/nT, in the first quadrant; and d ln Z / d ln rho of each cell."""
        import scipy.sparse as sp
        from scipy.sparse.linalg import splu

        rho, top, nodes, stations = rho_ohm_m.ravel(), self._top, self._nodes, np.arange(len(self._nodes))
        a, b = (np.ones_like(rho), 1 / rho) if self._is_te else (rho, np.ones_like(rho))
        stiffness, mass = self._stiffness(self._faces @ a), sp.diags_array(self._volumes @ b)
        z = np.empty((len(period_s), len(nodes)), complex)
        slopes = np.empty((*z.shape, len(rho) * with_slopes), complex)
        for row, period in enumerate(period_s):
            i_omega_mu = 2j * np.pi * MU0 / period
            earth = (stiffness + i_omega_mu * mass).tocsr()
            whole = (earth + self._air)[top:]
            free = whole[:, top:].tocsc()
            # A five-point stencil is too sparse for SuperLU's blocks of columns to pay.
            factors = splu(free, "MMD_AT_PLUS_A", 0.0, relax=1, panel_size=1, options={"SymmetricMode": True})
            u = np.concatenate([np.ones(top), factors.solve(-(whole[:, :top] @ np.ones(top)))])
            flux = earth[nodes] @ u  # into the ground: accurate to second order, as a one-sided difference is not
            ratio = flux / self._widths_m / u[nodes]
            z[row] = (i_omega_mu / ratio if self._is_te else ratio) / OHM_PER_FIELD_UNIT
            if with_slopes:
                source = earth[nodes].toarray().T / flux
                source[nodes, stations] -= 1 / u[nodes]
                adjoint = np.vstack([np.zeros((top, len(nodes))), -factors.solve(source[top:])])
                adjoint[nodes, stations] += 1 / flux
                if self._is_te:
                    slopes[row] = (self._volumes.T @ (adjoint * u[:, None])).T * (i_omega_mu / rho)
                else:
                    slopes[row] = (self._faces.T @ ((self._gradient @ adjoint) * (self._gradient @ u)[:, None])).T * rho
        return z, slopes
