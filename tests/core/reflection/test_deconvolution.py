import numpy as np
import pytest
from scipy.signal import lfilter

from seepwatch_core.reflection import GaborTransform, design_gabor, design_wiener, ricker
from support.reflections import constant_q, convolved, read_segy


@pytest.mark.parametrize(("count", "window_s"), [(1, 0.002), (75, 0.031), (500, 0.002), (1501, 0.1), (400, 0.8)])
def test_the_round_trip_is_exact(count, window_s):
    traces, transform = np.random.default_rng(0).normal(size=(3, count)), GaborTransform(count, 0.002, window_s)
    assert np.abs(transform.inverse(transform.forward(traces)) - traces).max() < 1e-10


def test_a_chirp_is_found_where_and_when_it_is():
    transform = GaborTransform(1000, 0.002, 0.05)
    spectra = np.abs(transform.forward(np.cos(2 * np.pi * 50 * (np.arange(1000) * 0.002) ** 2))[0])
    found_hz = transform.frequency_hz[spectra.argmax(axis=1)]
    assert found_hz[10:-5] == pytest.approx(100 * transform.time_s[10:-5], abs=1)


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("q", [30, 50, 100])
@pytest.mark.parametrize(
    "survey", [{}, {"wavelet": "ricker"}, {"wavelet": "butterworth", "interval_s": 0.000125, "peak_hz": 350}], ids=str
)
def test_gabor_beats_wiener_restores_bandwidth_and_finds_q(q, noise, survey):
    line = constant_q(q, noise, **survey)
    gabor, wiener = design_gabor(line.traces, line.interval_s), design_wiener(line.traces, line.interval_s)
    # Wiener alone is allowed its best shift in time.
    assert line.correlation(gabor.apply(line.traces)) > max(line.correlation(wiener.apply(line.traces), 15), 0.7)
    assert gabor.q == pytest.approx(q, rel=0.25)
    edge_hz = line.late_edge_hz(gabor.apply(line.clean))
    assert edge_hz > (1.15 * line.late_edge_hz(line.clean) if noise else 0.75 * line.late_edge_hz(line.reflectivity))


@pytest.mark.parametrize("smoothing", ["boxcar", "triangle", "gaussian"])
def test_the_plain_smoothers(smoothing):
    line = constant_q(50)
    assert line.correlation(design_gabor(line.traces, 0.002, smoothing=smoothing).apply(line.traces)) > 0.85


def test_one_noisy_trace_is_enough():
    line = constant_q(50, 0.05, traces=8)
    assert line.correlation(np.vstack([design_gabor(trace, 0.002).apply(trace) for trace in line.traces])) > 0.7


def test_q_does_not_depend_on_gain_delay_or_units():
    line = constant_q(50)
    gained = 1e-20 * line.traces * np.linspace(0.2, 3, 750) ** 2
    assert design_gabor(gained[:, 200:], 0.002, start_s=0.4).q == pytest.approx(50, rel=0.15)


def test_noise_in_the_signals_band_is_not_taken_for_signal():
    line = constant_q(50, wavelet="ricker")
    noise = line.in_band(np.random.default_rng(1).normal(size=line.traces.shape))
    assert design_gabor(line.traces + 0.1 * line.traces.std() / noise.std() * noise, 0.002).q < 75


def test_no_q_is_claimed_without_attenuation():
    assert design_gabor(constant_q(np.inf, 0.05).traces, 0.002).q is None
    assert design_gabor(np.random.default_rng(0).normal(size=(5, 400)), 0.002).q is None


def test_zero_phase_suits_a_zero_phase_wavelet():
    line = constant_q(np.inf)
    traces = convolved(line.reflectivity, ricker(25, 0.002))
    found = {phase: design_gabor(traces, 0.002, phase=phase).apply(traces) for phase in ("zero", "minimum")}
    assert line.correlation(found["zero"]) > 0.95 > 0.5 > line.correlation(found["minimum"])


def test_mutes_stay_zero_and_do_not_ring():
    line = constant_q(50, wavelet="ricker")
    for index, trace in enumerate(line.traces):
        trace[: 60 + index], trace[700 - index :] = 0, 0
    line.traces[3] = 0
    found = design_gabor(line.traces, 0.002).apply(line.traces)
    assert ((found == 0) == (line.traces == 0)).all()
    assert found[:, 660:700].std() < 2 * found[:, 200:600].std() > found[:, 60:100].std()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("design", [design_gabor, design_wiener])
@pytest.mark.parametrize("trace", [np.eye(64)[0], np.pad([1, -2, 0.5, 3, 1], (900, 95)), np.sin(np.arange(500))])
def test_a_trace_with_next_to_nothing_in_it_stays_finite(design, trace):
    assert 0 < np.abs(design(trace, 0.002).apply(trace)).max() < np.inf


def test_many_traces_at_once_equal_one_at_a_time():
    line = constant_q(50, count=200, traces=100)
    gabor = design_gabor(line.traces, 0.002)
    assert gabor.apply(line.traces)[7] == pytest.approx(gabor.apply(line.traces[7])[0], abs=1e-9)


SPIKE = np.eye(400)[50]


def test_spiking_inverts_a_minimum_phase_wavelet():
    trace = lfilter([1], [1, -1.2, 0.6], SPIKE)
    wiener = design_wiener(trace, 0.002, length_s=0.008, prewhitening=0, correct_gain=False)
    assert wiener.taps == pytest.approx([1, -1.2, 0.6, 0, 0], abs=1e-9)
    assert wiener.apply(trace)[0] == pytest.approx(SPIKE, abs=1e-9)


def test_prediction_removes_an_echo_and_leaves_the_wavelet():
    primary = lfilter([1, 0.6, -0.3], [1], SPIKE)
    trace = lfilter([1], [1, *[0] * 19, 0.5], primary)
    wiener = design_wiener(trace, 0.002, gap_s=0.02, length_s=0.04, prewhitening=0, correct_gain=False)
    assert wiener.apply(trace)[0] == pytest.approx(primary, abs=1e-4)


def test_shaping_gives_the_desired_wavelet_at_zero_phase():
    trace, desired = lfilter([1], [1, -1.2, 0.6], SPIKE) + 1e-12, ricker(40, 0.002)
    wiener = design_wiener(trace, 0.002, desired=desired, prewhitening=0, correct_gain=False)
    assert wiener.apply(trace)[0] == pytest.approx(np.convolve(SPIKE, desired, "same"), abs=1e-8)


def test_the_gain_levels_a_decay():
    line, decay = constant_q(np.inf), np.exp(-np.arange(750) / 200)
    assert line.correlation(design_wiener(line.traces * decay, 0.002).apply(line.traces * decay)) > 0.9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: design_gabor(np.zeros(100), 0.002), "every trace is zero"),
        (lambda: design_gabor(np.ones(10), 0.002), "not 10"),
        (lambda: design_gabor(SPIKE * np.nan, 0.002), "not nan"),
        (lambda: design_gabor(SPIKE, 0.002, window_s=5), "not 5000 ms"),
        (lambda: design_gabor(SPIKE, 0.002, smoothing="median"), "not 'median'"),
        (lambda: design_gabor(SPIKE, 0.002).apply(SPIKE[1:]), "400 samples"),
        (lambda: design_wiener(SPIKE, 0.002, gap_s=1), "only 400"),
        (lambda: design_wiener(SPIKE, 0.002, gap_s=0.01, desired=[1]), "not both"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def late_spectrum(traces, interval_s, start_s, end_s):
    late = traces[:, round(start_s / interval_s) : round(end_s / interval_s)]
    power = np.mean(np.abs(np.fft.rfft(late * np.hanning(late.shape[1]))) ** 2, axis=0)
    return np.fft.rfftfreq(late.shape[1], interval_s), power / power.sum()


def test_what_a_band_pass_filter_removed_is_left_down():
    line = constant_q(80, 0.02, count=1000)
    frequency = np.fft.rfftfreq(2000, 0.002)
    passed = np.fft.irfft(np.fft.rfft(line.traces, 2000) * np.interp(frequency, [8, 11, 65, 80], [0, 1, 1, 0]))[
        :, :1000
    ]
    passed += 1e-4 * passed.std() * np.random.default_rng(0).normal(size=passed.shape)
    frequency, before = late_spectrum(passed, 0.002, 1, 1.8)
    _, after = late_spectrum(design_gabor(passed, 0.002).apply(passed), 0.002, 1, 1.8)
    assert frequency @ after > 1.3 * frequency @ before
    assert after[frequency > 100].sum() < 4 * before[frequency > 100].sum()
    assert after[frequency < 14].max() < 2 * after[(frequency > 20) & (frequency < 40)].max()


def test_the_late_band_of_the_penobscot_line_is_widened_and_its_noise_left_down(field_data):
    traces = read_segy(field_data / "segy" / "penobscot_xl1155.sgy")[::4]
    frequency, before = late_spectrum(traces, 0.004, 2.4, 3.6)
    _, after = late_spectrum(design_gabor(traces, 0.004).apply(traces), 0.004, 2.4, 3.6)
    assert frequency @ after > 1.3 * frequency @ before
    assert after[frequency > 90].sum() < 2 * before[frequency > 90].sum()
    assert after[frequency < 10].sum() < before[frequency < 10].sum()
