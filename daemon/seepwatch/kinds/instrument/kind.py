"""What a station of kind instrument does."""

from datetime import tzinfo
from functools import partial

from seepwatch.columns import Columns
from seepwatch.contracts.kind import Kind
from seepwatch.errors import InputError
from seepwatch.formats.tables.series import read_series
from seepwatch.kinds.common import tables
from seepwatch.quantities import split_heading, stored_name


def _read(data: bytes, name: str, zone: tzinfo, columns: Columns) -> tables.Record:
    found, notes = read_series(data, name, zone=zone, columns=columns)
    labels: dict[str, tuple[str, str]] = {}
    for series in found:
        label = (series.name, series.unit) if series.unit else split_heading(series.name)
        if (quantity := stored_name(*label)) in labels:
            raise InputError(f"{name}: two columns would both be stored as {quantity}. Head one anew with --columns.")
        labels[quantity] = label
    values = [(time, key, value) for key, series in zip(labels, found, strict=True) for time, value in series.values]
    return tables.Record(sorted(values), [*notes, f"Stored as {', '.join(labels)}."], labels=labels)


INSTRUMENT = Kind(
    accepts={"file": partial(tables.accept, _read)},
    sends_surveys=False,
    read_again=partial(tables.read_again, _read),
    station_sections=tables.station_sections,
)
