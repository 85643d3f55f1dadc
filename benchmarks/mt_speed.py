"""CPU time to process the EMTF pair, beside aurora's; and what an hour of a live station costs.

Both are timed in a running process, on their second pass. aurora's time leaves out making its MTH5 file from the text.
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from seepwatch.formats.mt import read_recording
from seepwatch.kinds.mt.processing import from_files
from seepwatch.settings.mt import Processing
from seepwatch_core.mt import invert_layers
from support import mt, mt_files
from support.needs import FIELD_DATA

EMTF = FIELD_DATA / "mt" / "emtf"
AURORA = """
import sys, tempfile, time
from pathlib import Path
from aurora.config.config_creator import ConfigCreator
from aurora.pipelines.process_mth5 import process_mth5
from loguru import logger
from mth5.data.make_mth5_from_asc import create_test12rr_h5
from mth5.processing import KernelDataset, RunSummary

logger.remove()
with tempfile.TemporaryDirectory() as folder:
    path = create_test12rr_h5(target_folder=Path(folder), source_folder=Path(sys.argv[1]))
    for _ in range(2):
        summary, dataset = RunSummary(), KernelDataset()
        summary.from_mth5s([path])
        dataset.from_run_summary(summary, "test2", "test1")
        config = ConfigCreator().create_from_kernel_dataset(dataset)
        start = time.process_time()
        process_mth5(config, dataset, units="MT")
        seconds = time.process_time() - start
print(seconds)
"""


def cpu_s(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def emtf_pair():
    settings = Processing(rate_hz=1, columns=mt.NAMES, flip=("ex", "ey"))
    remote = read_recording([mt_files.file(EMTF / "test1.asc")], settings)
    return from_files("test2", [mt_files.file(EMTF / "test2.asc")], settings, {}, remote)


emtf_pair()
own_s = cpu_s(emtf_pair)
print(f"EMTF pair, from text to impedance: {own_s:.2f} s")
done = subprocess.run([sys.executable, "-c", AURORA, EMTF], stdout=subprocess.PIPE, text=True, check=True)
aurora_s = float(done.stdout.split()[-1])
print(f"aurora: {aurora_s:.2f} s, which is {aurora_s / own_s:.0f} times as long")

rng = np.random.default_rng(0)
hour = mt.spoiled(mt.fields(1_800_000, 500, rng)[:5], 500, rng)
print(f"An hour at 500 Hz, with mains, spikes and ruin: {cpu_s(lambda: mt.processed(hour, 500)):.1f} s")
found = mt.processed(mt.fields(200_000, 500, rng)[:5], 500)
invert_layers(found, layers=1)
print(f"A 1D inversion of {len(found.period_s)} periods: {cpu_s(lambda: invert_layers(found)):.1f} s")
