"""What a station of kind environment does."""

from datetime import tzinfo
from functools import partial

from seepwatch.columns import Columns
from seepwatch.contracts.kind import Kind
from seepwatch.formats.tables.environment import read_environment
from seepwatch.kinds.common import tables


def _read(data: bytes, name: str, zone: tzinfo, columns: Columns) -> tables.Record:
    found = read_environment(data, name, zone=zone, columns=columns)
    return tables.Record(found.values, found.notes, found.doubts)


ENVIRONMENT = Kind(
    accepts={"file": partial(tables.accept, _read)},
    sends_surveys=False,
    read_again=partial(tables.read_again, _read),
    station_sections=tables.station_sections,
)
