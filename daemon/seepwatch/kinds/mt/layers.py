"""What is kept and shown of a station's 1D inversion."""

from dataclasses import dataclass

import numpy as np

from seepwatch.arrays import Floats
from seepwatch_core.inversion import Profile
from seepwatch_core.mt import Impedance, resolved_depths_m

_DEPTHS = 60


@dataclass(frozen=True, eq=False)
class Layers:
    """`band` holds the 5th, 50th and 95th percentile at each of `depth_m`; the best model follows it."""

    depth_m: Floats
    band: Floats
    thickness_m: Floats
    rho_ohm_m: Floats
    resolved_m: Floats
    rms_percent: float


def layers_of(impedance: Impedance, profile: Profile) -> Layers:
    """At log-spaced depths, since one curve may sound from metres to kilometres."""
    assert profile.resistivity
    top_m, bottom_m = resolved_depths_m(impedance, profile)
    depth_m = np.geomspace(top_m / 3, 2 * bottom_m, _DEPTHS)
    band = np.array([profile.mean_between("resistivity", depth, 1.001 * depth) for depth in depth_m])
    best = profile.best_thickness_m, profile.resistivity.best
    return Layers(depth_m, band, *best, np.array([top_m, bottom_m]), profile.rms_percent)
