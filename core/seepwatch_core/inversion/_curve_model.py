"""The forward model of a dispersion curve: exact, or sketched from a few of its frequencies."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from seepwatch_core._arrays import Floats
from seepwatch_core.rayleigh._forward import soil_density_kg_m3
from seepwatch_core.rayleigh._solver import solve, solve_nudged


@dataclass(frozen=True, eq=False)
class CurveModel:
    """Solves at `frequency_hz`. For a sketch, `spline` (solved, wanted) then gives the readings between them."""

    frequency_hz: Floats
    expected_m_s: Floats | None = None
    spline: Floats | None = None

    @classmethod
    def sketch(cls, frequency_hz: Floats, velocity_m_s: Floats, nodes: int) -> Self:
        """A cubic spline of ln velocity against ln frequency, through so many evenly spaced nodes."""
        wanted = np.log(frequency_hz)
        position = (wanted - wanted.min()) / np.ptp(wanted) * (nodes - 1)

        def basis(x: Floats) -> Floats:  # truncated powers, with no knot at the two outer nodes of either end
            return np.hstack([np.vander(x, 4), np.maximum(x[:, None] - np.arange(2, nodes - 2), 0) ** 3])

        spline = np.linalg.solve(basis(np.arange(nodes, dtype=np.float64)).T, basis(position).T)
        node_hz, rising = np.geomspace(frequency_hz.min(), frequency_hz.max(), nodes), np.argsort(frequency_hz)
        expected_m_s = np.interp(node_hz, frequency_hz[rising], velocity_m_s[rising])
        return cls(node_hz, expected_m_s, np.asarray(spline, dtype=np.float64))

    def __call__(self, thickness_m: Floats, vs: Floats, vp_ratio: Floats) -> Floats:
        density = soil_density_kg_m3(vs)
        return self._at_readings(
            solve(thickness_m, vs, vs * vp_ratio, density, self.frequency_hz, 0, self.expected_m_s)
        )

    def nudged(self, thickness_m: Floats, vs: Floats, vp_ratio: Floats, run: int) -> Floats:
        """The same, for a batch in which each `run` models are the first of them and slight changes to it."""
        density = soil_density_kg_m3(vs)
        return self._at_readings(solve_nudged(thickness_m, vs, vs * vp_ratio, density, self.frequency_hz, run))

    def _at_readings(self, velocity_m_s: Floats) -> Floats:
        return velocity_m_s if self.spline is None else np.exp(np.log(velocity_m_s) @ self.spline)
