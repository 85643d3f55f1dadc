"""Simulated stations streaming to the real daemon and its embedded broker, with every filter on. Linux only.

The stations run on the same cores as the daemon, and their share of the CPU is printed too.
"""

import argparse
import json
import os
import signal
import sqlite3
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import paho.mqtt.client as mqtt

from seepwatch.formats.waveforms import mseed
from seepwatch.service.ports import free_port

RATE_HZ, COMPONENTS = 500, "ZNE"
COMMAND = Path(sys.executable).with_name("seepwatch")


def ground_noise():
    """Full 512-byte records of coloured noise with hum, to be sent under any name and time."""
    rng, count = np.random.default_rng(0), 600 * RATE_HZ
    counts = 100 * np.convolve(rng.standard_normal(count), np.hanning(9), "same") + rng.normal(0, 30, count)
    counts += 200 * np.sin(2 * np.pi * 50 * np.arange(count) / RATE_HZ)
    return mseed.pack(mseed.Trace("XX.S..HPZ", 1_600_000_000 * 10**9, RATE_HZ, counts.astype(np.int32)))[:-1]


def stamped(record, station, component, sample_number):
    seconds, samples = divmod(sample_number, RATE_HZ)
    t = time.gmtime(seconds)
    start = struct.pack(">HHBBBBH", t.tm_year, t.tm_yday, t.tm_hour, t.tm_min, t.tm_sec, 0, samples * 10_000 // RATE_HZ)
    return record.data[:8] + f"{station:<5}  HP{component}XX".encode() + start + record.data[30:]


class Stations(threading.Thread):
    """Once a second, each publishes the records that it has filled."""

    def __init__(self, names, port):
        super().__init__(daemon=True)
        self.names, self.sent_at, self.samples, self.is_on = names, {}, 0, True
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.max_inflight_messages_set(2000)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()

    def run(self):
        pool, start_s = ground_noise(), int(time.time())
        state = {
            (name, c): [start_s * RATE_HZ, 37 * n + 300 * k]
            for n, name in enumerate(self.names)
            for k, c in enumerate(COMPONENTS)
        }
        turn = 0
        while self.is_on:
            turn += 1
            if (wait_s := start_s + 1 + turn / len(self.names) - time.time()) > 0.02:
                time.sleep(wait_s)
            name, records = self.names[turn % len(self.names)], []
            for component in COMPONENTS:
                place = state[name, component]
                while place[0] + (record := pool[place[1] % len(pool)]).count <= time.time() * RATE_HZ:
                    records.append(stamped(record, name, component, place[0]))
                    place[:] = place[0] + record.count, place[1] + 1
                    self.samples += record.count
            if records:
                self.sent_at[records[0][8:30]] = time.time()
                self.client.publish(f"seepwatch/{name}/waveform", b"".join(records), qos=1)


def usage(pid):
    """CPU seconds by kind of process, and the memory of them all in MB, with shared pages counted once."""
    cpu_s, memory_mb, todo = defaultdict(float), 0, [pid]
    while todo:
        folder = Path(f"/proc/{todo.pop()}")
        todo += [child for task in folder.glob("task/*/children") for child in task.read_text().split()]
        command, fields = (folder / "cmdline").read_text(), (folder / "stat").read_text().rpartition(")")[2].split()
        kind = "workers" if "spawn_main" in command else "broker" if "nats-server" in command else "daemon"
        cpu_s[kind] += (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
        memory_mb += int((folder / "smaps_rollup").read_text().split("Pss:")[1].split()[0]) / 1000
    return cpu_s | {"stations": time.process_time()}, memory_mb


def watch(database, stations, seconds, pid):
    """Print a line a minute. A message is durable when its journal row is committed."""
    last_id, delays_s, everything, worst_wait_s = 0, [], [], 0
    start, (cpu_s, _), minute = time.time(), usage(pid), 1
    while time.time() < start + seconds:
        time.sleep(0.05)
        for row_id, key in database.execute("SELECT id, substr(records, 9, 22) FROM journal WHERE id > ?", [last_id]):
            last_id = row_id
            if sent_at := stations.sent_at.pop(key, None):
                delays_s.append(time.time() - sent_at)
        if int(time.time() * 20) % 20 == 0:
            oldest = "SELECT (julianday('now') - julianday(min(not_before))) * 86400 FROM job WHERE kind = 'filter'"
            worst_wait_s = max(worst_wait_s, database.execute(oldest).fetchone()[0] or 0)
        if time.time() >= start + 60 * minute - 0.1:
            now_cpu_s, memory_mb = usage(pid)
            shares = ", ".join(
                f"{kind} {(used - cpu_s.get(kind, 0)) / 0.6:.0f}%" for kind, used in sorted(now_cpu_s.items())
            )
            print(
                f"minute {minute}: 99% durable in {np.percentile(delays_s, 99):.2f} s, longest wait for filtering "
                f"{worst_wait_s:.0f} s, {memory_mb:.0f} MB; of one core: {shares}",
                flush=True,
            )
            everything += delays_s
            cpu_s, delays_s, worst_wait_s, minute = now_cpu_s, [], 0, minute + 1
    print(f"In all: {100 * np.mean(np.array(everything) <= 2):.2f}% of {len(everything)} messages durable within 2 s")


def catch_up(daemon, database, stations, outage_s):
    daemon.send_signal(signal.SIGSTOP)
    time.sleep(outage_s)
    daemon.send_signal(signal.SIGCONT)
    start = time.time()
    while stations.samples - archived(database) > 10 * len(stations.names) * len(COMPONENTS) * RATE_HZ:
        time.sleep(0.5)
    taken_s = time.time() - start
    print(
        f"After {outage_s} s away, the archive caught up in {taken_s:.0f} s: {1 + outage_s / taken_s:.1f} x real time"
    )


def archived(database):
    return database.execute("SELECT coalesce(sum(samples), 0) FROM day_file").fetchone()[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=500)
    parser.add_argument("--minutes", type=int, default=10)
    parser.add_argument("--outage-s", type=int, default=0, help="then freeze the daemon for this long")
    options = parser.parse_args()
    names, port = [f"S{number:03d}" for number in range(options.stations)], free_port()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        settings = [f"[broker]\nport = {port}", *(f'[[site]]\nid = "P{n}"' for n in range(len(names) // 4 + 1))]
        settings += [
            f'[[station]]\nid = "{name}"\nsite = "P{n // 4}"\nkind = "seismic"' for n, name in enumerate(names)
        ]
        (folder / "seepwatch.toml").write_text("\n".join(settings))
        with (folder / "log").open("w") as log:
            daemon = subprocess.Popen([COMMAND, "run", "--no-dashboard", "--project", folder], stderr=log)
        try:
            while "Listening" not in (folder / "log").read_text() and daemon.poll() is None:
                time.sleep(0.2)
            database = sqlite3.connect(folder / "seepwatch.db", timeout=60)
            (stations := Stations(names, port)).start()
            watch(database, stations, 60 * options.minutes, daemon.pid)
            if options.outage_s:
                catch_up(daemon, database, stations, options.outage_s)
            stations.is_on, deadline = False, time.time() + 120
            stations.join()
            while archived(database) < stations.samples and time.time() < deadline:
                time.sleep(1)
            days = stations.samples / len(COMPONENTS) / RATE_HZ / 86_400
            sql_bytes = database.execute(
                "SELECT sum(pgsize) FROM dbstat WHERE name NOT IN ('journal', 'job')"
            ).fetchone()[0]
            raw_bytes = database.execute("SELECT sum(size_bytes) FROM day_file").fetchone()[0]
            print(f"Samples sent {stations.samples:,}, archived {archived(database):,}")
            print(f"A station-day takes {raw_bytes / days / 1e6:.0f} MB raw, {sql_bytes / days / 1e6:.1f} MB in SQL")
            print(json.loads(subprocess.check_output([COMMAND, "status", "--json", "--project", folder]))["jobs"])
        finally:
            daemon.terminate()
            daemon.wait()
            print(*[line for line in (folder / "log").read_text().splitlines() if " INFO " not in line][:10], sep="\n")


if __name__ == "__main__":
    main()
