"""What the seepage rule is given: a series for each station's own components, and one for each pair of stations."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import partial
from itertools import pairwise

import numpy as np

from seepwatch.days import to_days
from seepwatch.kinds.seismic import bands, stacks
from seepwatch.kinds.seismic.events import HOUR
from seepwatch.kinds.seismic.pairs import DAILY, HOURLY, HOURS_JUDGED, trusted_in
from seepwatch.kinds.seismic.stacks import DAY
from seepwatch.project import Project
from seepwatch.settings import SeismicStation, Site
from seepwatch.store import alerts, results
from seepwatch.store.database import Connection
from seepwatch.store.results import Result
from seepwatch_core.change import Readings

_Column = tuple[str, float]  # a pair, and a band's middle in Hz


def evidence(project: Project, db: Connection, site: Site, after: datetime) -> list[Readings]:
    """A reading for each pair and band, dated at the end of its hour or day."""
    found: list[Readings] = []
    for station in project.settings.stations_of(SeismicStation, site.id):
        ground = bands.ground_of(project, db, station)
        days = results.load(db, station.id, DAILY, after - DAY, project.now() - DAY, with_arrays=False)
        found += _series(station, ground, days, is_hourly=False)
        if newest := results.load(db, station.id, HOURLY, newest=1, with_arrays=False):
            # A replay must reach back to every alert, or one that only the hours showed would be withdrawn.
            alerted = [a.opened_at for a in alerts.listed(db, rule="seepage", key=site.id) if a.state != "withdrawn"]
            start = max(after - HOUR, min([newest[0].time, *alerted]) - HOURS_JUDGED)
            hours = results.load(db, station.id, HOURLY, start - DAY / 2, with_arrays=False)
            # A station that records once or twice a day has only its daily series.
            dense = [row for before, row in pairwise(hours) if row.time - before.time < DAY / 2 and row.time >= start]
            found += _series(station, ground, dense, is_hourly=True)
    return found


def _series(
    station: SeismicStation, ground: bands.Ground, rows: Sequence[Result], is_hourly: bool
) -> Iterator[Readings]:
    """The reference itself is no measurement."""
    paths: dict[str | None, dict[float, dict[_Column, tuple[float, float]]]] = defaultdict(lambda: defaultdict(dict))
    for row in rows:
        end_days = to_days(row.time + (HOUR if is_hourly else DAY))
        for name, pair in trusted_in(row).items():
            if (found := pair.bands) and not pair.is_reference:
                key, table = stacks.pair_key(name), np.transpose([found.middle_hz, np.log1p(found.change), found.error])
                for middle_hz, change, error in table[found.trusted].tolist():
                    if ground.needs(middle_hz):
                        paths[stacks.partner_in(key)][end_days][key, middle_hz] = change, error
    for partner, by_time in paths.items():
        columns = sorted({column for readings in by_time.values() for column in readings})
        table = np.array([[readings.get(one, (np.nan, np.nan)) for one in columns] for readings in by_time.values()])
        middles_hz = [middle_hz for _, middle_hz in columns]
        yield Readings(
            (f"{station.id} to {partner}" if partner else station.id) + " by the hour" * is_hourly,
            "dv/v",
            np.array(list(by_time)),
            table[..., 0],
            partial(ground.sensitivity, middles_hz),
            labels=[f"{key} {middle_hz:g} Hz" for key, middle_hz in columns],
            errors=table[..., 1],
            frequency_hz=np.array(middles_hz),
            is_hourly=is_hourly,
            caveat=ground.doubt(set(middles_hz)),
            along_m=station.along_m,
        )
