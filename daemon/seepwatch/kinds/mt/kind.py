"""What a station of kind mt does."""

from seepwatch.contracts.kind import Kind
from seepwatch.kinds.common import minutes, stream
from seepwatch.kinds.mt import estimates, figures, section, visits, windows

MT = Kind(
    accepts={"file": visits.accept, "waveform": stream.accept},
    tasks={
        "filter": minutes.FILTER,
        "mt window": windows.WINDOW,
        "mt day": windows.DAY,
        "mt files": visits.FILES,
        "mt section": section.SECTION,
    },
    survey_changed=visits.survey_changed,
    waveforms_changed=windows.make_due,
    exclusion_changed=visits.exclusion_changed,
    evidence=estimates.evidence,
    site_panels=figures.site_panels,
    site_sections=figures.site_sections,
    station_sections=figures.station_sections,
    survey_sections=figures.survey_sections,
)
