"""RMS misfit of the public field soundings, beside independent four-layer fits made without segment shifts."""

import time
from pathlib import Path

from seepwatch.formats.resistivity.soundings import read_soundings
from seepwatch_core.inversion import invert

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "ves"
REFERENCE_RMS_PERCENT = {
    "myanmar/Aung_San_Feb_07_raw.csv": [5.0],
    "myanmar/Mawlamyine_data_locations_2.csv": [8.1],
    "myanmar/Mawlamyine_data_locations_1.csv": [31],
    "gbalo/ves_gbalo.csv": [12.4, 13.8, 13.9, 17.2],
}

print(f"{'sounding':30} reference  4 layers  shifts  CPU s  layers chosen")
for file, references in REFERENCE_RMS_PERCENT.items():
    for record, reference in zip(read_soundings((DATA / file).read_bytes(), file), references, strict=True):
        chosen, start = invert(record.sounding), time.process_time()
        four = invert(record.sounding, layers=4)
        print(
            f"{record.name:30} {reference:8.1f}% {four.rms_percent:8.1f}% {len(four.resistivity.shifts):7} "
            f"{time.process_time() - start:6.1f} {chosen.rms_percent:9.1f}% ({len(chosen.resistivity.best)})"
        )
