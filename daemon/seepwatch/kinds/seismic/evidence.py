"""What the seepage rule is given: a series for each station's own components, and one for each pair of stations."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from seepwatch.days import to_days
from seepwatch.kinds.seismic import bands, events, stacks
from seepwatch.kinds.seismic.pairs import DAILY, trusted_in
from seepwatch.kinds.seismic.stacks import DAY
from seepwatch.project import Project
from seepwatch.settings import SeismicStation, Site
from seepwatch.store import results
from seepwatch.store.database import Connection
from seepwatch.store.results import Result
from seepwatch_core.change import Readings


def evidence(project: Project, db: Connection, site: Site, after: datetime) -> list[Readings]:
    """A reading for each pair and band, dated at the end of its day. The reference itself is no measurement."""
    found: list[Readings] = []
    for station in events.stations_at(project.settings, site.id):
        days = results.load(db, station.id, DAILY, after - DAY, project.now() - DAY, with_arrays=False)
        found += _series(station, bands.ground_of(project, db, station), days, DAY)
    return found


def _series(
    station: SeismicStation, ground: bands.Ground, rows: Sequence[Result], length: timedelta
) -> Iterator[Readings]:
    paths: dict[str | None, dict[float, dict[tuple[str, float], float]]] = defaultdict(lambda: defaultdict(dict))
    for row in rows:
        for name, pair in trusted_in(row).items():
            if (found := pair.bands) and not pair.is_reference:
                key = stacks.pair_key(name)
                for middle_hz, change in zip(
                    found.middle_hz[found.trusted].tolist(), found.change[found.trusted], strict=True
                ):
                    if ground.needs(middle_hz):
                        paths[stacks.partner_in(key)][to_days(row.time + length)][key, middle_hz] = change
    for partner, by_time in paths.items():
        columns = sorted({column for readings in by_time.values() for column in readings})
        changes = [[readings.get(column, np.nan) for column in columns] for readings in by_time.values()]
        sensitivity = partial(ground.sensitivity, [middle_hz for _, middle_hz in columns])
        labels = [f"{key} {middle_hz:g} Hz" for key, middle_hz in columns]
        name = f"{station.id} to {partner}" if partner else station.id
        yield Readings(
            name,
            "dv/v",
            np.array(list(by_time)),
            np.log1p(changes),
            sensitivity,
            labels=labels,
            along_m=station.along_m,
        )
