import json
import re

import numpy as np
import pytest
import soundfile

import asr


def record(folder, name, text, seconds=4.0, rate=16000, level=0.1):
    samples = np.random.default_rng(0).normal(0, level, round(seconds * rate)).clip(-1, 1)
    folder.mkdir(exist_ok=True)
    soundfile.write(folder / f"{name}.wav", samples, rate)
    if text is not None:
        (folder / f"{name}.txt").write_bytes(text if isinstance(text, bytes) else text.encode())


def test_every_problem_is_in_one_report(command, tmp_path):
    corpus = tmp_path / "corpus"
    for name, text in (
        ("fine", "Yes, no."),
        ("untold", None),
        ("odd", "yes maybe"),
        ("latin", b"caf\xe9"),
        ("broken", "no"),
        ("cut", "no"),
    ):
        record(corpus, name, text)
    record(corpus, "narrow", "no", rate=8000)
    record(corpus, "brief", "yes " * 20, seconds=0.5)
    record(corpus, "slow", "no", seconds=70)
    record(corpus, "silent", "no", level=0)
    record(corpus, "loud", "no", level=2)
    (corpus / "fine.aiff").write_bytes((corpus / "fine.wav").read_bytes())
    (corpus / "broken.wav").write_bytes(b"")
    (corpus / "cut.wav").write_bytes((corpus / "cut.wav").read_bytes()[:50_000])
    (corpus / "orphan.txt").write_text("no")
    (tmp_path / "lexicon").write_text("YES Y EH S\nNO N OW\n")
    (tmp_path / "text").write_text("yes maybe\n")
    command("lm", "train", tmp_path / "text", "--out", tmp_path / "arpa")
    arguments = "validate", corpus, "--lexicon", tmp_path / "lexicon", "--lm", tmp_path / "arpa"
    status, report, _ = command(*arguments, "--json")
    assert status == 1 and json.loads(report)["rates"] == {"16000": 10, "8000": 1}
    assert {(problem["kind"], problem["subject"]) for problem in json.loads(report)["problems"]} == {
        ("unreadable text", ""),
        ("bad id", ""),
        ("loose ends", ""),
        ("missing text", "untold"),
        ("missing text", "latin"),
        ("unreadable audio", "broken"),
        ("damaged audio", "cut"),
        ("other sample rate", "narrow"),
        ("too short for its words", "brief"),
        ("too long for its words", "slow"),
        ("long utterance", "slow"),
        ("no sound", "silent"),
        ("clipped audio", "loud"),
        ("not in the lexicon", "maybe"),
        ("not in the language model", "NO"),
    }
    assert all(word in command(*arguments)[1] for word in ("orphan.txt", "latin.txt", "8000 Hz", "Errors: 7"))


def test_a_sound_corpus_passes(command, tmp_path):
    record(tmp_path, "one", "Добрый день, мир!", seconds=12)
    status, report, _ = command("validate", tmp_path)
    assert status == 0 and "No problems" in report


def test_an_utterance_too_long_to_train_on_is_refused_by_its_header(command, tmp_path):
    record(tmp_path / "corpus", "day", "so many words", seconds=1801, rate=1000)
    assert "too long to train on" in command("validate", tmp_path / "corpus")[1]
    status, _, log = command("train", tmp_path / "corpus", "--out", tmp_path / "model")
    assert status == 1 and "over 30 minutes" in log


@pytest.mark.parametrize(
    ("files", "lines"),
    [
        ({"m.csv": "audio,text,start\na.wav,x,soon\nb.wav,x,0\nc.wav,x,0,y\nb.wav,x,0\n"}, {2, 4, 5}),
        ({"m.jsonl": '{"audio": [1]}\n{"audio": "b.wav"}\n{"audio\n{"text": "x"}\n'}, {1, 3, 4}),
        ({"wav.scp": "a\nb b.wav\n", "segments": "b b 0 1\nc b 2 1\nd e 0 1\n"}, {1, 2, 3}),
    ],
)
def test_every_malformed_line_is_named_and_the_others_are_read(tmp_path, files, lines):
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    result = asr.validate(tmp_path if "wav.scp" in files else tmp_path / name)
    faults = [
        problem.detail for problem in result.problems if problem.kind == "unreadable text" and problem.error
    ]
    assert {int(re.search(r"line (\d+):", fault)[1]) for fault in faults} == lines
    assert result.utterances == 1
