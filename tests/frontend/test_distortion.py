from typing import get_args

import numpy as np
import pytest

from frontend import Codec, apply_response, mix_noise, recode, reverberate

RNG = np.random.default_rng(0)
SPEECH = (0.3 * np.sin(np.arange(16_000) / 9) * RNG.random(16_000)).astype(np.float32)


@pytest.mark.parametrize("snr", [-6, -3, 0, 3, 6, 9, 40])
@pytest.mark.parametrize("length", [100, 16_000, 100_000])
def test_the_mixed_snr_is_the_one_asked_for(snr, length):
    noise = RNG.standard_normal(length) * np.linspace(0, 0.2, length)
    added = mix_noise(SPEECH, noise, snr, seed=length) - SPEECH
    assert 10 * np.log10((SPEECH**2).sum() / (added**2).sum()) == pytest.approx(snr, abs=0.01)


def test_a_gap_in_the_noise_is_passed_over():
    added = mix_noise(SPEECH[:100], np.append(np.zeros(100_000), 0.1), 0) - SPEECH[:100]
    assert (added**2).sum() == pytest.approx((SPEECH[:100] ** 2).sum(), rel=1e-3)


@pytest.mark.parametrize("seconds", [0.2, 0.6])
def test_a_click_shows_the_rooms_decay_and_direct_ratio(seconds):
    energy = reverberate(np.eye(1, 16_000)[0], 16_000, seconds, direct_ratio=-2).astype(float) ** 2
    assert 10 * np.log10(energy[0] / energy[1:].sum()) == pytest.approx(-2, abs=0.01)
    remaining = 10 * np.log10(np.cumsum(energy[:0:-1])[::-1] + 1e-30)
    first, last = round(1600 * seconds), round(9600 * seconds)
    assert remaining[first] - remaining[last] == pytest.approx(30, abs=1.5) and energy.sum() == pytest.approx(
        1, 1e-4
    )


def test_the_seed_decides():
    noise = RNG.standard_normal(50_000) / 10
    for distort in (
        (lambda seed: reverberate(SPEECH, 16_000, 0.3, seed=seed)),
        (lambda seed: mix_noise(SPEECH, noise, 5, seed=seed)),
    ):
        assert np.array_equal(distort(1), distort(1)) and not np.allclose(distort(1), distort(2))


def test_edges_and_bad_input():
    assert np.array_equal(reverberate(SPEECH, 16_000, 0), SPEECH)
    assert len(reverberate(SPEECH[:0], 16_000, 0.3)) == len(mix_noise(SPEECH[:0], SPEECH, 0)) == 0
    assert not mix_noise(0 * SPEECH, SPEECH, 0).any()
    with pytest.raises(ValueError, match="silent"):
        mix_noise(SPEECH, 0 * SPEECH, 0)
    with pytest.raises(ValueError, match="reverb_time"):
        reverberate(SPEECH, 16_000, -1)


def test_a_measured_response_is_convolved_from_its_direct_sound():
    response = np.array([0, 0.01, 0.6, 0, -1, 0.2])
    expected = np.convolve(SPEECH, response / np.linalg.norm(response))[2 : 2 + len(SPEECH)]
    np.testing.assert_allclose(apply_response(SPEECH, response), expected, atol=1e-5)
    with pytest.raises(ValueError, match="silent"):
        apply_response(SPEECH, np.zeros(9))


@pytest.mark.parametrize("codec", get_args(Codec))
@pytest.mark.parametrize(("rate", "gain"), [(16_000, 1), (44_100, 9)])
def test_a_codec_loses_detail_and_keeps_the_clock_and_the_level(codec, rate, gain):
    time = np.arange(rate) / rate
    chirp = gain * 0.3 * np.sin(2 * np.pi * (200 + 300 * time) * time) * np.sin(np.pi * time)
    decoded = recode(chirp, rate, codec)
    assert decoded.shape == chirp.shape and 1e-3 < np.std(decoded - chirp) / np.std(chirp) < 0.5
    assert len(recode(chirp[:0], rate, codec)) == 0 and len(recode(chirp[:7], rate, codec)) == 7
