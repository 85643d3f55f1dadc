"""Queries on surveys, their files, and the curves and profiles made from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from seepwatch.days import BEGINNING
from seepwatch.store.database import Connection, Row
from seepwatch.store.schema import curve, survey, survey_file

RESISTIVITY, VS = PROFILE_QUANTITIES = ("resistivity_ohm_m", "vs_m_s")
ARRIVAL = "arrival"

# Building a statement costs more than running it, so those that each file needs are built once.
_HOLDERS = sa.select(survey_file.c.survey_id).where(survey_file.c.sha256 == sa.bindparam("sha256"))
_WITH_FILE = survey.select().where(survey.c.id.in_(_HOLDERS))
_SOME = sa.select(survey.c.id).filter_by(station=sa.bindparam("station"), excluded=None).limit(sa.bindparam("count"))
_BEFORE = _SOME.where(survey.c.time <= sa.bindparam("time")).order_by(survey.c.time.desc()).subquery()
_AFTER = _SOME.where(survey.c.time > sa.bindparam("time")).order_by(survey.c.time).subquery()
_NEAR = (
    sa.select(survey.c.time, *curve.c["id", "survey_id", "name", "label", "readings"])
    .join(curve)
    .where(survey.c.id.in_(sa.union_all(_BEFORE.select(), _AFTER.select())))
)


@dataclass(frozen=True)
class Curve:
    name: str
    quantity: str
    readings: dict[str, Any]
    notes: Sequence[str]
    picks: dict[str, Any] | None = None
    label: str | None = None
    """What its file calls it, which may be nothing. With None, `name` is already that of its series."""


def add(db: Connection, station: str, time: datetime, time_source: str, shot_day: date | None) -> int:
    values = {"station": station, "time": time, "time_source": time_source, "shot_day": shot_day}
    return int(db.execute(survey.insert().returning(survey.c.id), values).scalar_one())


def change(db: Connection, survey_id: int, **values: Any) -> Row:
    return db.execute(survey.update().where(survey.c.id == survey_id).values(values).returning(survey)).one()


def get(db: Connection, survey_id: int) -> Row | None:
    return db.execute(survey.select().where(survey.c.id == survey_id)).first()


def with_file(db: Connection, station: str, sha256: str) -> Sequence[Row]:
    return [row for row in db.execute(_WITH_FILE, {"sha256": sha256}) if row.station == station]


def of_shot_day(db: Connection, station: str, day: date) -> Row | None:
    return db.execute(survey.select().where(survey.c.station == station, survey.c.shot_day == day)).first()


def with_readings(db: Connection, station: str, curves: Sequence[Curve], time: datetime | None) -> int | None:
    """A survey that holds these same readings, whatever file they came in: at a time, or at any."""
    query = sa.select(survey.c.id).join(curve).where(survey.c.station == station, survey.c.excluded.is_(None))
    query = query.where(survey.c.time == time) if time else query
    holders = [set(db.scalars(query.where(curve.c.readings == item.readings))) for item in curves]
    return min(set.intersection(*holders), default=None)


def add_file(db: Connection, survey_id: int, sha256: str, name: str, received_at: datetime) -> None:
    values = {"survey_id": survey_id, "sha256": sha256, "name": name, "received_at": received_at}
    db.execute(survey_file.insert(), values)


def files(db: Connection, survey_id: int) -> Sequence[Row]:
    """In an order that does not depend on how they arrived."""
    query = survey_file.select().where(survey_file.c.survey_id == survey_id)
    return db.execute(query.order_by(survey_file.c.sha256)).all()


def add_curves(db: Connection, survey_id: int, curves: Sequence[Curve]) -> None:
    db.execute(curve.insert(), [{"survey_id": survey_id, **vars(item)} for item in curves])


def remove_curves(db: Connection, survey_id: int) -> None:
    db.execute(curve.delete().where(curve.c.survey_id == survey_id))


def curves(db: Connection, survey_id: int) -> Sequence[Row]:
    return db.execute(curve.select().where(curve.c.survey_id == survey_id).order_by(curve.c.id)).all()


def curves_near(db: Connection, station: str, time: datetime, count: int) -> Sequence[Row]:
    """Those of so many surveys before a time, and as many after it."""
    return db.execute(_NEAR, {"station": station, "time": time, "count": count}).all()


def curve_names(db: Connection, station: str) -> Sequence[str]:
    return db.scalars(sa.select(curve.c.name).join(survey).where(survey.c.station == station).distinct()).all()


def save_profile(db: Connection, curve_id: int, **values: Any) -> None:
    db.execute(curve.update().where(curve.c.id == curve_id).values(values))


def _usable(station: str, *columns: Any) -> sa.Select[Any]:
    query = sa.select(survey.c.id, survey.c.time, curve.c.name, *columns).join(curve)
    return query.where(survey.c.station == station, survey.c.excluded.is_(None)).order_by(survey.c.time, survey.c.id)


def readings(db: Connection, station: str, after: datetime = BEGINNING) -> Sequence[Row]:
    return db.execute(_usable(station, curve.c.quantity, curve.c.readings).where(survey.c.time > after)).all()


def first_usable_id(db: Connection, station: str) -> int | None:
    first: int | None = db.scalar(_usable(station).limit(1))
    return first


def trend(db: Connection, station: str, since: datetime = BEGINNING, oldest: int | None = None) -> Sequence[Row]:
    """The inverted value at the watched depths, survey by survey; or only the `oldest` so many."""
    query = _usable(station, curve.c.quantity, curve.c.low, curve.c.median, curve.c.high, curve.c.rms_percent)
    return db.execute(query.where(curve.c.median.is_not(None), survey.c.time >= since).limit(oldest)).all()


def unpicked(db: Connection, station: str) -> Sequence[Row]:
    has_curve = sa.exists().where(curve.c.survey_id == survey.c.id)
    is_shots = survey.c.shot_day.is_not(None)
    query = survey.select().where(survey.c.station == station, is_shots, survey.c.excluded.is_(None), ~has_curve)
    return db.execute(query).all()


def listed(
    db: Connection, station: str, period: tuple[datetime, datetime] | None = None, newest: int | None = None
) -> Sequence[Row]:
    """Newest first."""
    query = survey.select().where(survey.c.station == station, survey.c.time.between(*period) if period else sa.true())
    return db.execute(query.order_by(survey.c.time.desc(), survey.c.id.desc()).limit(newest)).all()


def excluded_ids(db: Connection, station: str) -> Sequence[int]:
    return db.scalars(sa.select(survey.c.id).where(survey.c.station == station, survey.c.excluded.is_not(None))).all()


def catalogue(db: Connection, station: str | None = None) -> Sequence[Row]:
    """Every survey with its worst fit, by station and time."""
    fit = sa.select(sa.func.max(curve.c.rms_percent)).where(curve.c.survey_id == survey.c.id).scalar_subquery()
    query = sa.select(*survey.c["id", "station", "time", "time_source", "excluded"], fit.label("rms_percent"))
    query = query.where(survey.c.station == station) if station else query
    return db.execute(query.order_by(survey.c.station, survey.c.time, survey.c.id)).all()


def newest_times(db: Connection, station: str, count: int) -> Sequence[datetime]:
    """Of surveys that are not excluded, newest first."""
    query = sa.select(survey.c.time).where(survey.c.station == station, survey.c.excluded.is_(None))
    return db.scalars(query.order_by(survey.c.time.desc()).limit(count)).all()
