"""What a station of kind ert does."""

from seepwatch.contracts.kind import Kind
from seepwatch.kinds.common import ohmpi
from seepwatch.kinds.ert import figures, intake, sections

ERT = Kind(
    accepts={"file": intake.accept, "ohmpi": ohmpi.accept},
    tasks={"invert": sections.INVERT},
    survey_changed=sections.survey_changed,
    read_again=intake.read_again,
    evidence=intake.evidence,
    site_panels=figures.site_panels,
    site_sections=figures.site_sections,
    survey_sections=figures.survey_sections,
    export_files=sections.export_files,
)
