"""What a station of kind environment does."""

from seepwatch.contracts.kind import Kind
from seepwatch.kinds.environment import tables

ENVIRONMENT = Kind(
    accepts={"file": tables.accept},
    sends_surveys=False,
    read_again=tables.read_again,
    station_sections=tables.station_sections,
)
