import math
import threading
from datetime import UTC, datetime, timedelta, timezone

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from seepwatch.errors import InputError
from seepwatch.store import facts, measurements, schema
from support.projects import NOW, on_both_databases, rows, send, site

pytestmark = on_both_databases


@pytest.fixture
def project(make_project):
    return make_project(site(WX="environment"))


def test_the_migrations_make_the_schema(project):
    with project.database.read() as db:
        assert compare_metadata(MigrationContext.configure(db), schema.metadata) == []


def test_a_database_from_a_newer_release_is_refused(project, make_project):
    with project.database.write() as db:
        db.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match="newer Seepwatch"):
        make_project("")


def test_times_come_back_as_the_same_moment_in_utc(project):
    moment = datetime(2026, 1, 1, 7, 30, 0, 123456, timezone(timedelta(hours=7)))
    with project.database.write() as db:
        measurements.save(db, "WX", [(moment, "rain_mm", 1.0)])
    (row,) = rows(project, "measurement")
    assert (row.time, row.time.tzinfo) == (moment, UTC)


def test_odd_text_and_numbers_do_not_fail_a_transaction(project, caplog):
    caplog.set_level("ERROR", "seepwatch")  # pytest's own workers cannot carry such text
    send(project, "no\0body", b"data", "half \ud800 a pair")
    assert rows(project, "quarantine")[0].station == "no\ufffdbody"
    with project.database.write() as db:
        facts.put(db, "odd", [math.inf, math.nan])
        assert str(facts.get(db, "odd")) == "[inf, nan]"


def test_writers_take_turns(project):
    def count_up():
        for _ in range(20):
            with project.database.write() as db:
                facts.put(db, "count", (facts.get(db, "count") or 0) + 1)

    threads = [threading.Thread(target=count_up) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert rows(project, "fact", name="count")[0].value == 60


def test_weather_is_binned_with_nothing_from_after_a_bins_time(project):
    minutes = [0, 1, 60, 61]
    values = [(NOW + timedelta(minutes=m), q, float(m)) for m in minutes for q in ("rain_mm", "water_level_m")]
    with project.database.write() as db:
        measurements.save(db, "WX", values)
        binned = {name: measurements.binned_weather(db, "WX", name, 3600) for name in measurements.quantities(db, "WX")}
        assert measurements.quantities(db, "WX") == ["rain_mm", "water_level_m"]
    hours = [int(NOW.timestamp()) + 3600 * n for n in range(3)]
    assert binned["rain_mm"] == list(zip(hours, [0, 61, 61], strict=True))
    assert binned["water_level_m"] == list(zip(hours, [0, 30.5, 61], strict=True))
