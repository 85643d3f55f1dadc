"""The demo project. Its data takes the ordinary way in, and the daemon is never told which site leaks."""

import asyncio
import json
import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import aiomqtt
import numpy as np

from seepwatch.contracts.delivery import Delivery
from seepwatch.errors import InputError
from seepwatch.ingest.address import Address, Send
from seepwatch.ingest.intake import take_in
from seepwatch.project import Project
from seepwatch.service import daemon
from seepwatch.service.ports import free_port
from seepwatch.settings.file import FILE_NAME
from seepwatch.simulate import bank, geophone, line, mt, reflection
from seepwatch.store import jobs

log = logging.getLogger(__name__)

SECTIONS = (
    bank.Section("P1", "Pump house", (0, 0), 9.0, (95, 48, 12), (115, 160, 260)),
    bank.Section("P2", "River bend", (380, 140), 10.0, (80, 42, 9), (105, 150, 250), leak_m=(3.5, 6.0)),
    bank.Section("P3", "Old sluice", (800, 90), 8.5, (120, 60, 15), (120, 170, 280)),
)
_FALLS_SILENT = "GEO3"
_GEOPHONES = {"GEO1": "P1", "GEO2": "P2", _FALLS_SILENT: "P3"}
_RECORD_S = 240  # of each geophone's past, between one survey and the next
_BACKLOG_S = 600
_PACKET_S = 3
_INSTRUMENTS = """
[[station]]
id = "PZ2"
site = "P2"
kind = "instrument"
depth_m = 10
landward_m = 6

[[station]]
id = "WEIR2"
site = "P2"
kind = "instrument"
depth_m = 10
landward_m = 27
silent_after_minutes = 20160

[[threshold]]
station = "PZ2"
quantity = "Pore pressure (kPa)"
above = 28
rise_per_day = 2
action = "Read the weir daily."

[[threshold]]
station = "PZ2"
quantity = "Pore pressure (kPa)"
above = 34
level = "alarm"
action = "Call the responsible engineer, and patrol the toe."
"""


def run_demo(folder: Path | None) -> None:
    with ExitStack() as stack:
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="seepwatch-demo-")))
        if (folder / FILE_NAME).exists():
            raise InputError(f"{folder} already holds a project. Give the demo a new folder.")
        folder.mkdir(parents=True, exist_ok=True)
        end = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
        (folder / FILE_NAME).write_text("\n".join(_settings(end)))
        project = Project(folder)
        print(f"Dashboard: {project.settings.dashboard.address}\nProject:   {project.folder}", flush=True)
        daemon.run(project, with_dashboard=True, companion=partial(_simulate, project, end))


def _settings(end: datetime) -> Iterator[str]:
    yield "simulated = true"
    yield f"[broker]\nport = {free_port()}\n[dashboard]\nport = {free_port(8501)}"
    for section in SECTIONS:
        yield f'[[site]]\nid = "{section.id}"\nname = "{section.name}"\nheight_m = {section.height_m}'
        yield f"position_m = {list(section.position_m)}\ncrest_level_m = {section.height_m}"
        yield f'baseline_end = {end - timedelta(days=bank.DAYS - 370):%Y-%m-%d}\nweather_from = ["WX"]'
        for kind in ("ves", "masw"):
            yield f'[[station]]\nid = "{section.id}-{kind.upper()}"\nsite = "{section.id}"\nkind = "{kind}"\nlayers = 3'
            yield f"along_m = {line.LEAK_ALONG_M}"
    for station, site in _GEOPHONES.items():
        yield f'[[station]]\nid = "{station}"\nsite = "{site}"\nkind = "seismic"\nsilent_after_minutes = 0.5'
        yield f"along_m = {line.LEAK_ALONG_M}"
        east_m, north_m = next(section.position_m for section in SECTIONS if section.id == site)
        yield f"position_m = [{east_m + 20}, {north_m - 70}]"
    yield f'[[station]]\nid = "MT1"\nsite = "P1"\nkind = "mt"\n{mt.SETTINGS}'
    yield '[[station]]\nid = "P2-LINE"\nsite = "P2"\nkind = "ert"'
    yield f'[[station]]\nid = "P2-CUBE"\nsite = "P2"\nkind = "reflection"\n{reflection.SETTINGS}'
    yield '[[station]]\nid = "WX"\nsite = "P1"\nkind = "environment"\n'
    yield _INSTRUMENTS


async def _simulate(project: Project, end: datetime) -> None:
    rng = np.random.default_rng(0)
    climate = bank.make_climate(end, rng)
    async with asyncio.TaskGroup() as group:
        group.create_task(_stream(project, climate))
        await asyncio.to_thread(_fill_history, project, climate, rng)
        await _show_progress(project)


def _fill_history(project: Project, climate: bank.Climate, rng: np.random.Generator) -> None:
    log.info("Simulating %d days of weather and surveys", bank.DAYS)
    end = climate.end
    files = [("WX", "simulated_weather.csv", bank.weather_table(climate))]
    files += [file for section in SECTIONS for file in bank.survey_files(section, climate, rng)]
    files += line.survey_files("P2-LINE", SECTIONS[1], climate, np.random.default_rng(2))
    pressure, flow = bank.instrument_tables(SECTIONS[1], climate, np.random.default_rng(3))
    _take_in(project, [*files, ("PZ2", "simulated_piezometer.csv", pressure), ("WEIR2", "simulated_weir.csv", flow)])
    log.info("Took in %d files. Checking for seepage, then inverting from the newest back", len(files))
    fields = mt.records("MT1", end.replace(hour=0) - timedelta(seconds=mt.SECONDS), rng)  # a trend takes finished days
    cube = reflection.survey_file(end, rng)
    _take_in(project, [("MT1", "simulated.mseed", fields), ("P2-CUBE", *cube)])
    for station in _GEOPHONES:
        days = range(bank.DAYS - 3, 0, -bank.SURVEY_EVERY_DAYS)
        starts_s = {day: int(climate.time(day).timestamp()) for day in days}
        past = [
            geophone.records(station, starts_s[d], _RECORD_S, rng, layers=_under(station, climate, d)) for d in days
        ]
        _take_in(project, [(station, "simulated.mseed", b"".join(past))])


def _under(station: str, climate: bank.Climate, day: int = bank.DAYS - 1) -> geophone.Layers:
    return bank.layers(next(section for section in SECTIONS if section.id == _GEOPHONES[station]), climate, day)


def _take_in(project: Project, files: Sequence[tuple[str, str, bytes]]) -> None:
    take_in(project, [Delivery(station, "file", name, data, project.now()) for station, name, data in files])


async def _show_progress(project: Project) -> None:
    def count_left() -> int:
        with project.database.read() as db:
            return jobs.count(db, "pending", "running", kinds=("assess", "invert", "reference"))

    while left := await asyncio.to_thread(count_left):
        log.info("Jobs left on the history: %d. The dashboard is at %s", left, project.settings.dashboard.address)
        await asyncio.sleep(15)
    log.info("The history is complete. The stations go on streaming")


async def _stream(project: Project, climate: bank.Climate) -> None:
    rng = np.random.default_rng(1)
    sent_to_s = dict.fromkeys(_GEOPHONES, int(project.now().timestamp()) - _BACKLOG_S)
    while True:
        with suppress(aiomqtt.MqttError):  # like any station, they try again
            async with Address.of(project.settings.broker, project.folder).sender() as send:
                while True:
                    for station, start_s in list(sent_to_s.items()):
                        seconds = min(max(int(project.now().timestamp()) - start_s, 1), _BACKLOG_S)
                        await _publish(send, station, start_s, seconds, rng, _under(station, climate))
                        sent_to_s[station] += seconds
                    sent_to_s.pop(_FALLS_SILENT, None)
                    await asyncio.sleep(_PACKET_S)
        await asyncio.sleep(_PACKET_S)


async def _publish(
    send: Send, station: str, start_s: int, seconds: int, rng: np.random.Generator, layers: geophone.Layers
) -> None:
    records = await asyncio.to_thread(geophone.records, station, start_s, seconds, rng, layers=layers)
    await send(f"seepwatch/{station}/waveform", records)
    for time_s in range(start_s + -start_s % 30, start_s + seconds, 30):
        battery_v = 10.4 + (start_s + seconds - time_s) / 1000 if station == _FALLS_SILENT else 12.7
        telemetry = {"time": time_s, "battery_v": round(battery_v + rng.normal(0, 0.01), 2)}
        await send(f"seepwatch/{station}/telemetry", json.dumps(telemetry).encode())
