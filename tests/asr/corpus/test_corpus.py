import shlex
from pathlib import Path

import numpy as np
import pytest
import soundfile

from asr.corpus import Command, Corpus, Utterance, load_corpus
from asr.runtime.errors import InputError
from frontend import AudioError


def test_order_is_by_speaker_then_id():
    rows = [("a", "zoe", "one"), ("c", "al", None), ("b", "al", "")]
    utterances = [Utterance(name, speaker, Path("x.wav"), text) for name, speaker, text in rows]
    corpus = Corpus(utterances)
    assert [utterance.id for utterance in corpus] == ["b", "c", "a"]
    assert corpus == Corpus(reversed(utterances))
    assert corpus.speakers == ("al", "zoe")
    assert corpus.transcripts() == {"a": "one", "b": ""}
    assert len(corpus.filter(lambda utterance: utterance.speaker == "al")) == 2


@pytest.mark.parametrize("names", [["a", "a"], ["a b"], [""]])
def test_ids_are_distinct_words(names):
    with pytest.raises(InputError, match="id"):
        Corpus(Utterance(name, str(n), Path("x.wav")) for n, name in enumerate(names))


def test_a_segment_reads_alike_from_a_file_and_from_a_command(tmp_path):
    path = tmp_path / "two channels.wav"
    stereo = np.random.default_rng(0).integers(-9000, 9000, (8000, 2), dtype=np.int16)
    soundfile.write(path, stereo, 8000)
    soundfile.write(tmp_path / "part.wav", stereo[2000:4000, 1], 8000)
    expected, _ = Utterance("u", "s", tmp_path / "part.wav").read()
    for audio in path, Command(f"cat {shlex.quote(str(path))}"):
        samples, rate = Utterance("u", "s", audio, start=0.25, end=0.5, channel=1).read()
        np.testing.assert_array_equal(samples, expected)
        assert rate == 8000
    samples, rate = Utterance("u", "s", path).read(4000)
    assert (len(samples), rate) == (4000, 4000)


def test_missing_audio_fails_only_when_read(write):
    root = write({"wav.scp": "a gone.wav\nb echo no such disk >&2; exit 3 |"})
    gone, failing = load_corpus(root, allow_commands=True)
    with pytest.raises(AudioError, match=r"gone\.wav"):
        gone.read()
    with pytest.raises(AudioError, match=r"status 3 \(no such disk\)"):
        failing.read()


@pytest.mark.parametrize(
    ("name", "message"),
    [("gone", "does not exist"), ("empty", "no utterances"), ("a.wav", "folder"), ("empty/a.md", "header")],
)
def test_what_is_no_corpus_is_refused(write, name, message):
    with pytest.raises(InputError, match=message):
        load_corpus(write({"empty/a.md": "Notes", "a.wav": ""}) / name)
