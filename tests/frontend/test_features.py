import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

import kaldi_native_fbank as knf
import numpy as np
import pytest
import python_speech_features as psf
from numpy.testing import assert_allclose, assert_array_equal

from frontend import FeatureOptions, add_deltas, compute_features, dead_frames, read_audio

KINDS = ["mfcc", "plp", "fbank"]


def kaldi_native(samples, options):
    settings = knf.MfccOptions() if options.kind == "mfcc" else knf.FbankOptions()
    framing, mel = settings.frame_opts, settings.mel_opts
    framing.dither = 0
    framing.samp_freq = options.sample_rate
    framing.frame_length_ms, framing.frame_shift_ms = 1000 * options.frame_length, 1000 * options.frame_shift
    framing.preemph_coeff = options.preemphasis
    framing.window_type = options.window.replace("hann", "hanning")
    mel.num_bins, mel.low_freq, mel.high_freq = options.num_filters, options.low_freq, options.high_freq
    if options.kind == "mfcc":
        settings.num_ceps, settings.cepstral_lifter = options.num_ceps, options.lifter
        settings.use_energy = options.use_energy
    online = (knf.OnlineMfcc if options.kind == "mfcc" else knf.OnlineFbank)(settings)
    online.accept_waveform(options.sample_rate, (samples * 32768).tolist())
    online.input_finished()
    return np.array([online.get_frame(frame) for frame in range(online.num_frames_ready)])


def test_defaults_match_kaldi_on_real_speech(shared):
    reference = np.load(shared / "reference/kaldi-features.npz")
    samples, _ = read_audio(shared / "corpora/an4/wav/an4test_clstk/fcaw/an406-fcaw-b.flac")
    assert_allclose(compute_features(samples), reference["mfcc"], atol=1e-3)
    assert_allclose(compute_features(samples, FeatureOptions("plp")), reference["plp"], atol=1e-3)
    assert_allclose(compute_features(samples, warp=0.9), reference["mfcc_warp_0_9"], atol=1e-3)
    assert_allclose(add_deltas(compute_features(samples)), reference["mfcc_deltas"], atol=1e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"kind": "fbank"},
        {"kind": "fbank", "num_filters": 80},
        {"sample_rate": 8000, "use_energy": False},
        {"sample_rate": 22050, "window": "hamming"},
        {"sample_rate": 44100, "window": "hann", "lifter": 0},
        {"window": "rectangular", "frame_length": 0.032, "frame_shift": 0.04},
        {"num_filters": 40, "num_ceps": 20, "low_freq": 60, "high_freq": -400, "preemphasis": 0},
    ],
    ids=str,
)
def test_options_match_kaldi_native_fbank(sound, settings):
    options = FeatureOptions(**settings)
    features = compute_features(sound, options)
    assert (features.dtype, features.shape[1]) == (np.float32, options.dim)
    assert_allclose(features, kaldi_native(sound, options), atol=1e-3)


@pytest.mark.parametrize("rate", [8000, 16000])
@pytest.mark.parametrize("length", [1, 400, 401, None])
@pytest.mark.parametrize(("kind", "oracle"), [("mfcc", psf.mfcc), ("fbank", psf.logfbank)])
def test_preset_matches_python_speech_features(sound, kind, oracle, length, rate):
    samples = sound[:length]
    features = compute_features(samples, FeatureOptions.python_speech_features(kind, rate))
    assert_allclose(features, oracle(samples.astype(float) * 32768, rate), atol=1e-3)


def test_a_dc_offset_changes_nothing(sound):
    quiet = np.round(sound * 1024) / 32768
    assert_allclose(compute_features(quiet + 0.25), compute_features(quiet), atol=1e-2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("length", "frames"), [(0, 0), (1, 0), (399, 0), (400, 1), (559, 1), (560, 2)])
def test_only_whole_frames_count(sound, kind, length, frames):
    options = FeatureOptions(kind)
    assert compute_features(sound[:length], options).shape == (frames, options.dim)
    assert dead_frames(sound[:length], options).shape == (frames,)


@pytest.mark.parametrize("kind", KINDS)
def test_silence_and_pure_tones_give_finite_features(kind):
    samples = np.concatenate([np.zeros(800), np.ones(800), np.sin(np.arange(800))])
    assert np.isfinite(compute_features(samples, FeatureOptions(kind))).all()


def test_dead_frames_are_those_without_a_step(sound):
    samples = np.concatenate([np.zeros(1600), sound[:1600], np.full(1600, 0.5)])
    samples[200] = 1 / 32768
    dead = np.flatnonzero(dead_frames(samples, FeatureOptions()))
    assert dead.tolist() == [*range(2, 8), *range(20, 28)]


@pytest.mark.parametrize("kind", KINDS)
def test_threads_give_identical_features(sound, kind):
    def features(length):
        return compute_features(sound[:length], FeatureOptions(kind))

    lengths = range(1000, 32000, 2000)
    with ThreadPoolExecutor(4) as pool:
        for threaded, length in zip(pool.map(features, lengths), lengths, strict=True):
            assert_array_equal(threaded, features(length))


def test_numpy_settings_are_left_alone(sound):
    with np.errstate():
        np.setbufsize(4096)
        compute_features(sound)
        assert np.getbufsize() == 4096


def test_options_survive_json():
    options = FeatureOptions.python_speech_features("fbank", 8000)
    assert FeatureOptions(**json.loads(json.dumps(asdict(options)))) == options


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("kind", "lpc"),
        ("sample_rate", 0),
        ("frame_shift", 10),
        ("frame_length", 0),
        ("num_ceps", 24),
        ("high_freq", 8001),
        ("low_freq", 8000),
        ("preemphasis", np.nan),
    ],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} must be"):
        FeatureOptions(**{name: value})


@pytest.mark.parametrize(
    ("samples", "arguments", "message"),
    [
        (np.zeros((800, 2)), {}, "one channel"),
        (np.zeros(800, np.int16), {}, "divide by full scale"),
        (np.full(800, np.nan), {}, "NaN"),
        (np.full(800, np.inf), {}, "infinite"),
        (np.zeros(800), {"warp": 0}, "warp must be"),
        (np.zeros(800), {"warp": 0.9, "options": FeatureOptions(low_freq=300)}, "low_freq below 100"),
        (np.zeros(800), {"options": FeatureOptions(num_filters=200)}, "fewer filters"),
    ],
)
def test_bad_arguments_are_refused(samples, arguments, message):
    with pytest.raises(ValueError, match=message):
        compute_features(samples, **arguments)


def test_import_loads_nothing_heavy():
    script = "import sys, frontend; print({'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
