import csv
import shutil
from pathlib import Path

import pytest

from asr.runtime.errors import InputError
from egs.common import corpora as _corpora
from egs.common.corpora import an4, librispeech
from egs.common.download import Archive


@pytest.fixture(autouse=True)
def offline(tmp_path, monkeypatch):
    """An empty cache, and publishers that are files in `tmp_path`."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    archives = {name: Archive((tmp_path / f"{name}.tar.gz").as_uri(), name) for name in _corpora._ARCHIVES}
    monkeypatch.setattr(_corpora, "_ARCHIVES", archives)


@pytest.fixture
def tiny_an4(tmp_path):
    root = tmp_path / "an4"
    for name, content in {
        "etc/an4_train.transcription": "<s> GO ON </s> (a-fash-b)\n",
        "etc/an4_test.transcription": "STOP (b-mjwl-b)\n",
        "etc/an4.dic": "",
        "etc/an4.lm": "",
        "wav/an4_clstk/fash/a-fash-b.wav": "",
        "wav/an4test_clstk/mjwl/b-mjwl-b.wav": "",
    }.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(content)
    return root


def count_words(corpus):
    return sum(len(utterance.text.split()) for utterance in corpus)


def test_an4(shared):
    task = an4(shared / "corpora")
    assert (len(task.train), len(task.tests["test"]), count_words(task.tests["test"])) == (948, 130, 773)
    assert (len(task.train.speakers), len(task.dev.speakers)) == (74, 15)
    assert {speaker[0] for speaker in task.dev.speakers} == {"f", "m"}
    assert set(task.dev) < set(task.train)


def test_librispeech(shared):
    task = librispeech(shared / "corpora")
    splits = {"train": task.train, "dev": task.dev, **task.tests}
    assert {name: (len(corpus), count_words(corpus)) for name, corpus in splits.items()} == {
        "train": (1519, 52766),
        "dev": (583, 10711),
        "test": (1121, 21623),
        "test-other": (753, 13639),
    }
    with (shared / "corpora/LibriSpeech/splits.tsv").open() as file:
        expected = {(row["split"], row["speaker"]) for row in csv.DictReader(file, delimiter="\t")}
    assert {(name, speaker) for name, corpus in splits.items() for speaker in corpus.speakers} == expected
    assert task.lm_text.name == "novels.txt.xz"


def test_a_corpus_is_downloaded_once(tmp_path, tiny_an4):
    packed = Path(shutil.make_archive(tiny_an4, "gztar", tmp_path, "an4"))
    (utterance,) = an4(None).train
    assert (utterance.id, utterance.speaker, utterance.text) == ("a-fash-b", "fash", "GO ON")
    assert utterance.audio.is_relative_to(tmp_path / "cache")
    packed.unlink()
    assert list(an4(None).train) == [utterance]


def test_a_missing_recording_is_named_by_its_line(tmp_path, tiny_an4):
    shutil.rmtree(tiny_an4 / "wav/an4test_clstk")
    with pytest.raises(InputError, match=r"an4_test\.transcription:1: "):
        an4(tmp_path)


def test_nothing_is_downloaded_into_a_given_folder(tmp_path):
    with pytest.raises(InputError, match=r"has no folder an4\. Unpack "):
        an4(tmp_path)


def test_the_language_model_is_asked_for_before_any_download():
    with pytest.raises(InputError, match=r"no official download.*lexicon\.txt.*trigram-small\.arpa\.gz"):
        librispeech(None)
