"""The commands and the Python API, with a model of synthetic speech."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import asr
import frontend
from asr.recognition import recognizer as recognizer_module


@pytest.fixture(scope="module")
def sample(speech):
    """A test file's path, samples and words."""
    path = speech / "test" / "m3" / "m3-00.wav"
    return path, soundfile.read(path, dtype="float32")[0], path.with_suffix(".txt").read_text().strip()


def test_decoding_unheard_voices_is_accurate_and_the_same_for_any_jobs(command, speech, model, tmp_path):
    status, one, log = command("decode", speech / "test", "--model", model, "--jobs", 1)
    assert status == 0 and "WER" in log
    assert command(
        "decode", speech / "test", "--model", model, "--jobs", 3, "--out", tmp_path / "hyp", "--quiet"
    ) == (0, "", "")
    assert (tmp_path / "hyp").read_text() == one
    assert json.loads(command("score", speech / "test", tmp_path / "hyp", "--json")[1])["wer"] < 3


def test_decoding_does_not_use_the_transcripts_and_outlives_a_bad_file(command, speech, model, tmp_path):
    folder = shutil.copytree(speech / "test" / "m3", tmp_path / "m3")
    expected = command("decode", tmp_path, "--model", model)[1]
    for text in folder.glob("*.txt"):
        text.unlink()
    (folder / "zzz.wav").write_bytes(b"RIFF")
    status, lines, log = command("decode", tmp_path, "--model", model)
    assert (status, lines) == (0, expected + "zzz\n") and "1 utterance could not be decoded" in log


def test_another_language_model_is_used(command, speech, model, tmp_path):
    (tmp_path / "text").write_text("call my doctor\n")
    command("lm", "train", tmp_path / "text", "--out", tmp_path / "lm.arpa")
    lines = command("decode", speech / "test" / "m3", "--model", model, "--lm", tmp_path / "lm.arpa")[1]
    assert {word for line in lines.splitlines() for word in line.split()[1:]} == {"call", "my", "doctor"}


def test_transcribe(command, model, sample, tmp_path):
    path, samples, text = sample
    assert command("transcribe", path, "--model", model)[:2] == (0, text + "\n")
    record = json.loads(command("transcribe", path, "--model", model, "--format", "json")[1])
    times = [time for word in record["words"] for time in (word["start"], word["end"])]
    assert (
        record["text"] == text
        and times == sorted(times)
        and 0.1 < times[0] < times[-1] < len(samples) / 16000
    )
    ctm = command("transcribe", path, "--model", model, "--format", "ctm")[1]
    assert [line.split()[4] for line in ctm.splitlines()] == text.split()
    status, lines, log = command("transcribe", tmp_path / "absent.wav", path, "--model", model)
    assert (status, lines) == (1, f"m3-00 {text}\n") and "absent.wav" in log


def test_other_rates_keep_words_and_times(recognizer, sample):
    path, samples, text = sample
    plain = recognizer.transcribe(path)
    fast = recognizer.transcribe(frontend.resample(samples, 16000, 44100), rate=44100)
    assert plain == fast == text
    np.testing.assert_allclose([w.end for w in fast.words], [w.end for w in plain.words], atol=0.031)


def test_digital_silence_invents_no_words_and_shifts_times(recognizer, sample):
    _, samples, text = sample
    plain, padded = recognizer.transcribe(samples), recognizer.transcribe(np.pad(samples, 48000))
    assert padded == text
    np.testing.assert_allclose(
        [w.start - 3 for w in padded.words], [w.start for w in plain.words], atol=0.031
    )
    assert recognizer.transcribe(np.zeros(48000, np.float32)) == ""


@pytest.mark.parametrize("length", [0, 1, 399, 400, 700])
def test_too_little_audio_gives_no_words(recognizer, sample, length):
    assert recognizer.transcribe(sample[1][8000 : 8000 + length]) == ""


def test_bad_samples_are_refused(recognizer):
    for samples in (np.full(900, np.nan), np.zeros((900, 2)), np.zeros(900, np.int16)):
        with pytest.raises(asr.InputError, match="finite floats"):
            recognizer.transcribe(samples)


def test_a_model_saved_without_a_graph_gets_it_later(recognizer, sample, tmp_path):
    recognizer.save(tmp_path / "model", graph=False)
    assert not (tmp_path / "model" / "graph.npz").exists()
    assert asr.Recognizer.load(tmp_path / "model").transcribe(sample[0]) == sample[2]


def test_a_full_disk_leaves_the_old_model(recognizer, model, tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    copy = shutil.copytree(model, tmp_path / "model")
    monkeypatch.setattr(recognizer_module, "write_arrays", full)
    with pytest.raises(OSError, match="No space"):
        recognizer.save(copy)
    assert list(tmp_path.iterdir()) == [copy]
    assert {p.name: p.read_bytes() for p in copy.iterdir()} == {
        p.name: p.read_bytes() for p in model.iterdir()
    }


def test_users_files_are_never_replaced(command, speech, model, tmp_path):
    copy = shutil.copytree(model, tmp_path / "model")
    (copy / "notes.txt").write_text("mine")
    for folder, message in (tmp_path, "is not a model"), (copy, "would lose notes.txt"):
        status, _, log = command("train", speech / "train", "--out", folder)
        assert status == 1 and message in log
    assert (copy / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    "name", ["model.json", "system.json", "system.npz", "lexicon.json", "lm.npz", "graph.npz"]
)
def test_a_damaged_model_gives_a_message(command, model, sample, tmp_path, name):
    copy = shutil.copytree(model, tmp_path / "model")
    (copy / name).write_bytes((copy / name).read_bytes()[:-30])
    status, _, log = command("transcribe", sample[0], "--model", copy)
    assert status == 1 and f"{copy} is damaged" in log


def test_a_newer_format_is_refused(model, tmp_path):
    copy = shutil.copytree(model, tmp_path / "model")
    (copy / "model.json").write_text('{"version": 99}')
    with pytest.raises(asr.InputError, match="Upgrade"):
        asr.Recognizer.load(copy)


@pytest.mark.parametrize(
    "option", [("--beam", "0"), ("--beam", "nan"), ("--jobs", "0"), ("--penalty", "inf")]
)
def test_bad_usage_exits_with_2(command, option):
    assert command("decode", "corpus", "--model", "model", *option)[0] == 2


def test_help_and_scoring_load_no_compiler(tmp_path):
    (tmp_path / "ref").write_text("u a b\n")
    for arguments in (["--help"], ["score", tmp_path / "ref", tmp_path / "ref"]):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "asr", *arguments],
            capture_output=True,
            text=True,
            check=True,
        )
        assert "typer" in done.stderr and "numba" not in done.stderr and "pywrapfst" not in done.stderr


def test_the_stub_lists_the_public_names():
    stub = Path(asr.__file__).with_suffix(".pyi").read_text()
    assert sorted(line.split()[-1] for line in stub.splitlines() if line.startswith("from")) == asr.__all__
    assert all(getattr(asr, name).__name__ == name for name in asr.__all__)
