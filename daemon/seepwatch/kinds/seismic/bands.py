"""Which bands speak for a site's depths, by its Vs profile."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from seepwatch.project import Project
from seepwatch.settings import MaswStation, SeismicStation
from seepwatch.store import surveys
from seepwatch.store.database import Connection
from seepwatch_core.seismic import band_sensitivity

_EDGES_M = np.append(0, np.geomspace(0.1, 300, 48))
_SHALLOWEST, _DEEPEST = 0.25, 1.5  # of the watched top and bottom: bands beyond them show what is not seepage
# Vs grows as this power of depth: a quarter in loose sand (Hardin and Richart 1963), and less in clay.
_STIFFENING = 0.15
_FEWEST_BANDS = 3  # for the cover, the watched depths and the ground below


@dataclass(frozen=True)
class Ground:
    """`source` is the MASW station that the layers came from, or None for typical soil of the settings' Vs."""

    thickness_m: tuple[float, ...]
    vs_m_s: tuple[float, ...]
    watched_m: tuple[float, float]
    source: str | None = None

    def sensitivity(self, middle_hz: Collection[float], edges_m: np.ndarray) -> np.ndarray:
        distinct, which = np.unique(list(middle_hz), return_inverse=True)
        return np.asarray(band_sensitivity(edges_m, distinct, self.thickness_m, self.vs_m_s)[which])

    def depths_m(self, middle_hz: float) -> tuple[float, float, float]:
        """Above which a quarter, a half and three quarters of a band's sensitivity lie."""
        return _quartiles_m(self, middle_hz)

    def needs(self, middle_hz: float) -> bool:
        return _SHALLOWEST * self.watched_m[0] <= self.depths_m(middle_hz)[1] <= _DEEPEST * self.watched_m[1]

    def doubt(self, middle_hz: Collection[float]) -> str | None:
        """Why these bands cannot tell the depth of a change."""
        (top_m, bottom_m), depths_m = self.watched_m, [self.depths_m(one)[1] for one in middle_hz]
        if len(depths_m) < _FEWEST_BANDS:
            return (
                f"With {len(depths_m)} usable band{'s' * (len(depths_m) != 1)}, it cannot tell the depth of a change."
            )
        if min(depths_m) > max(top_m, 1):
            return (
                f"Its highest usable band, at {max(middle_hz):.0f} Hz, sees mostly below {min(depths_m):.1f} m, so it "
                "cannot tell a change at the surface from one just under it. That needs sampling at 100 Hz."
            )
        if max(depths_m) < (top_m + bottom_m) / 2:
            return (
                f"Its lowest usable band sees mostly above {max(depths_m):.1f} m, so it cannot place a deeper change."
            )
        return None


@lru_cache(maxsize=1024)
def _quartiles_m(ground: Ground, middle_hz: float) -> tuple[float, float, float]:
    above = np.cumsum(np.abs(ground.sensitivity([middle_hz], _EDGES_M)[0]))
    upper, middle, lower = np.interp([0.25, 0.5, 0.75], above / above[-1], _EDGES_M[1:]).tolist()
    return upper, middle, lower


def ground_of(project: Project, db: Connection, station: SeismicStation) -> Ground:
    """The site's first MASW profile, so that a later survey, or a leak, never changes what earlier data meant."""
    site = project.settings.find_site(station.site)
    assert site
    for other in project.settings.stations_of(MaswStation, site.id):
        for visit in surveys.trend(db, other.id, oldest=1):
            profile = next(row.profile for row in surveys.curves(db, visit.id) if row.profile)
            return Ground(tuple(profile["best_thickness_m"]), tuple(profile["vs"]["best"]), site.watched_m, other.id)
    return typical_soil(station.vs_m_s, site.watched_m)


def typical_soil(vs_m_s: float, watched_m: tuple[float, float]) -> Ground:
    """With this Vs at the middle of the watched depths."""
    edges = np.append(0, np.geomspace(1 / 16, 4, 13))  # in units of that depth
    thickness_m, middles = np.diff(edges)[:-1] * sum(watched_m) / 2, (edges[1:] + edges[:-1]) / 2
    return Ground(tuple(thickness_m.tolist()), tuple((vs_m_s * middles**_STIFFENING).tolist()), watched_m)
