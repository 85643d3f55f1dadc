import gzip
import json
from datetime import timedelta

import numpy as np
import obspy
import pytest
from typer.testing import CliRunner

from seepwatch.cli import app
from seepwatch.errors import InputError
from seepwatch_core.emd import quality
from support.projects import send, site, work
from support.signals import noisy, rickers, wander
from support.waves import START, counts, mseed_of


def run(*arguments):
    printed = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout
    return json.loads(printed) if "--json" in arguments else printed


def test_text_is_cleaned_of_everything_and_plotted(tmp_path, fitted_margins):
    truth = rickers(5000)
    samples = noisy(truth, 5, 0) + wander(5000, 0) / 3 + 0.1 * np.sin(np.arange(5000) * np.pi / 10)
    samples[1234] = 20
    np.savetxt(tmp_path / "in.txt", samples, header="geophone 3")
    options = ["--rate", 1000, "--notch", 50, "--despike", "--detrend", "--denoise", "--plot", tmp_path / "plot.svg"]
    (report,) = run("clean", tmp_path / "in.txt", tmp_path / "out.txt", *options, "--json")["traces"]
    assert (report["samples"], report["spikes"]) == (5000, 1)
    assert quality(truth, np.loadtxt(tmp_path / "out.txt")).snr_db > 17
    assert (tmp_path / "out.txt").read_text().startswith("# geophone 3\n")
    assert all(word in (tmp_path / "plot.svg").read_text() for word in ("Modes", "CMSE", "Histogram after"))


@pytest.mark.filterwarnings("ignore:Sample spacing")
@pytest.mark.parametrize("kind", ["MSEED", "SAC", "SLIST", "TSPAIR", "GSE2", "SACXY"])
def test_a_waveform_file_comes_back_in_its_own_format(tmp_path, kind):
    truth = 1e4 * rickers(2000)
    header = {"network": "XX", "station": "S1", "channel": "HHZ", "sampling_rate": 250, "starttime": START}
    obspy.Trace(noisy(truth, 5, 0).astype(np.int32), header).write(str(tmp_path / "in"), kind)
    run("clean", tmp_path / "in", tmp_path / "out", "--denoise")
    (trace,) = obspy.read(tmp_path / "out")
    assert (trace.stats._format, trace.stats.station, trace.stats.starttime) == (kind, "S1", obspy.UTCDateTime(START))
    assert quality(truth, trace.data).snr_db > 15


def test_channels_and_gaps_are_kept(tmp_path):
    later = START + timedelta(minutes=1)
    data = mseed_of(counts(900)) + mseed_of(counts(3), later) + mseed_of(counts(900), channel="HHN")
    (tmp_path / "in.gz").write_bytes(gzip.compress(data))
    run("clean", tmp_path / "in.gz", tmp_path / "out.mseed", "--detrend", "--denoise", "--notch", 50)
    assert [(t.stats.channel, len(t)) for t in obspy.read(tmp_path / "out.mseed").sort()] == [
        ("HHN", 900),
        ("HHZ", 900),
        ("HHZ", 3),
    ]


@pytest.mark.parametrize(
    ("text", "cleaned"), [("4\n", "0\n"), ("7\n" * 99, "0\n" * 99), ("1\nnan\n3\n", "0.0\nnan\n0.0\n")]
)
def test_odd_records_have_a_result_and_a_plot(tmp_path, text, cleaned):
    (tmp_path / "in").write_text(text)
    run("clean", tmp_path / "in", tmp_path / "out", "--despike", "--detrend", "--denoise", "--plot", tmp_path / "p.svg")
    assert (tmp_path / "out").read_text() == cleaned


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (b"", [], "holds no samples"),
        (b"nan\nnan\n", [], "finite"),
        (b"1\n2\nx\n", [], "line 3: 'x' is not one number"),
        (b"0.1 5\n0.2 6\n", [], "line 1"),
        (b"".join(b"%d,7\n" % k for k in range(9)), [], "a counter and a sample"),
        (b"1,234\n567\n", [], "thousands"),
        (b"1\n2\n", ["--notch", 50], "Give --rate"),
        (b"1\n2\n", ["--rate", 0], "--rate must be above 0"),
        (bytes(range(256)), [], "Nor is it a waveform file"),
        (mseed_of(counts(900))[:-100], [], "byte"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, content, options, words):
    (tmp_path / "in").write_bytes(content)
    with pytest.raises(InputError, match=words):
        run("clean", tmp_path / "in", tmp_path / "out", "--denoise", *options)
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_a_stations_waveforms_events_and_velocity_are_given_out(make_project, tmp_path):
    project, samples = make_project(site(S1="seismic")), counts(24_000) + 9000
    samples[11_000:11_200] += 10 * counts(200, 1)
    start = START - timedelta(minutes=2)
    send(project, "S1", mseed_of(samples, start))
    work(project, "filter", "noise")
    archive = {path: path.read_bytes() for path in project.archive.rglob("*.D.*")}
    here = ["--project", project.folder]
    span = [
        "--start",
        (start + timedelta(seconds=100)).isoformat(),
        "--end",
        (START + timedelta(seconds=20)).isoformat(),
    ]
    run("waveforms", "S1", tmp_path / "raw.mseed", "--raw", *span, *here)
    run("waveforms", "S1", tmp_path / "cleaned.mseed", *span, *here)
    (raw,), (cleaned,) = obspy.read(tmp_path / "raw.mseed"), obspy.read(tmp_path / "cleaned.mseed")
    np.testing.assert_array_equal(raw.data, samples[10_000:14_000])
    assert (cleaned.stats.starttime, len(cleaned)) == (raw.stats.starttime, 4000)
    assert cleaned.data[2000:].std() < 120 and cleaned.data[1000:1200].std() > 2500
    assert {path: path.read_bytes() for path in archive} == archive
    with pytest.raises(InputError, match="has no waveforms from"):
        run("waveforms", "S1", tmp_path / "none", "--start", "2020-01-01", "--end", "2020-01-02", *here)
    (event,) = run("events", "--json", "--plot", tmp_path / "events.png", *here)["events"]
    assert (tmp_path / "events.png").read_bytes().startswith(b"\x89PNG")
    assert (event["time"][:19], event["stations"]) == ("2026-03-01T09:59:50", ["S1"])
    assert "one usable component" in run("dvv", "--json", *here)["stations"][0]["reason"]
