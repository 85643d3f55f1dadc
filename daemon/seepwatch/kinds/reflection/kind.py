"""What a station of kind reflection does."""

from seepwatch.contracts.kind import Kind
from seepwatch.kinds.reflection import figures, visits

REFLECTION = Kind(
    accepts={"file": visits.accept},
    tasks={visits.KIND: visits.EXAMINE},
    survey_changed=visits.survey_changed,
    survey_sections=figures.survey_sections,
)
