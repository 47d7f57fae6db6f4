import csv
import hashlib
import shutil
import tarfile
from dataclasses import replace
from pathlib import Path

import pytest

import asr
import lm
from egs.common import corpora, language
from egs.common.corpora import an4, librispeech, librispeech_11h, librispeech_100h
from egs.common.download import text_checksum
from egs.common.sources import NOISE, NOVELS, OFFICIAL_LEXICON, OFFICIAL_LM, SOURCES, obtain

DEV_TEXT = "THE GREY CAT SAT ON THE OLD MAT ALL DAY"


@pytest.fixture(autouse=True)
def offline(tmp_path, monkeypatch):
    """An empty cache, and publishers that are files in `tmp_path`."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    for name, source in SOURCES.items():
        monkeypatch.setitem(SOURCES, name, replace(source, url=(tmp_path / Path(source.url).name).as_uri()))


def publish(tmp_path, name, files):
    """Put files, or a file's text, where the source is fetched from, in its publisher's layout."""
    source = SOURCES[name]
    packed, content = tmp_path / Path(source.url).name, tmp_path / "content" / name
    if source.folder is None:
        packed.write_text(files)
    else:
        for path, text in files.items():
            (content / path).parent.mkdir(parents=True, exist_ok=True)
            (content / path).write_text(text, encoding="utf-8")
        with tarfile.open(packed, "w:gz") as tar:
            tar.add(content, f"./{source.folder}" if name == NOISE else source.folder)
    kind = source.checksum and source.checksum.partition(":")[0]
    checksum = kind and f"{kind}:{hashlib.new(kind, packed.read_bytes()).hexdigest()}"
    SOURCES[name] = replace(
        source, checksum=checksum, text_checksum=source.text_checksum and text_checksum(content)
    )
    return packed


@pytest.fixture
def openslr(tmp_path, monkeypatch):
    """One utterance of each speaker, two novels, and a small dictionary in place of CMUdict."""
    for part, speakers in {
        "train-clean-5": "19",
        "train-clean-100": "19 26",
        "dev-clean": f"{corpora._CLEAN_8} {corpora._CLEAN_16} 84",
        "dev-other": f"{corpora._OTHER_8} 116",
        "test-clean": "61",
        "test-other": "367",
    }.items():
        files = {}
        for speaker in speakers.split():
            text = {"251": DEV_TEXT, "61": "A DOG SAT", "367": "ZEBRA", "19": "THE GAT SAT"}.get(
                speaker, f"A CAT {'A ' * len(speaker)}"
            )
            files[f"{speaker}/1/{speaker}-1.trans.txt"] = f"{speaker}-1-0000 {text}\n"
            files[f"{speaker}/1/{speaker}-1-0000.flac"] = ""
        publish(tmp_path, f"LibriSpeech/{part}", files)
    novel = (
        "\ufeffMr. Grey’s café.\r\n\r\nA dog sat! Oh, the grey cat sat on the old mat, once. "
        "In 1884 a hen? The grey cat sat on the old hat"
    )
    publish(tmp_path, NOVELS, {"Anon_Clara_1864.txt": novel, "Eliot_Adam_1859.txt": "A zebra."})
    words = "a cat dog grey hat mat mister old on sat the zebra"
    monkeypatch.setattr(language, "cmudict_text", lambda: words)
    spelled = {word: [lm.Pronunciation(tuple(word.upper()))] for word in words.split()}
    monkeypatch.setattr(language, "cmudict", lambda: lm.Lexicon(spelled))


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
    files = {path.relative_to(tiny_an4): path.read_text() for path in tiny_an4.rglob("*") if path.is_file()}
    packed = publish(tmp_path, "an4", files)
    (utterance,) = an4(None).train
    assert (utterance.id, utterance.speaker, utterance.text) == ("a-fash-b", "fash", "GO ON")
    assert utterance.audio.is_relative_to(asr.user_cache())
    packed.unlink()
    assert list(an4(None).train) == [utterance]


def test_a_missing_recording_is_named_by_its_line(tmp_path, tiny_an4):
    shutil.rmtree(tiny_an4 / "wav/an4test_clstk")
    with pytest.raises(asr.InputError, match=r"an4_test\.transcription:1: "):
        an4(tmp_path)


def test_nothing_is_downloaded_into_a_given_folder(tmp_path):
    with pytest.raises(asr.InputError, match=r"lacks an4\..*\n  Unpack "):
        an4(tmp_path)


def test_eleven_hours_from_nothing(openslr, capsys):
    task = librispeech_11h(None)
    announcement = capsys.readouterr().err.splitlines()[:7]
    assert announcement[0].startswith("Downloading about") and all(
        ".tar.gz" in line for line in announcement[1:]
    )
    assert (
        set(task.train.speakers) == {"19", "116", *corpora._CLEAN_16.split()} and len(task.dev.speakers) == 16
    )
    assert {name: test.speakers for name, test in task.tests.items()} == {
        "test-clean": ("61",),
        "test-other": ("367",),
    }
    # Seven words in a row of a dev sentence may stay; eight, or all of a test sentence, may not.
    assert task.lm_text.read_text().splitlines() == ["mister grey's cafe", "the grey cat sat on the old hat"]
    lexicon = lm.read_lexicon(task.lexicon)
    assert lexicon["gat"][0].phones == ("G", "A", "T") and not {"dog", "zebra"} & set(lexicon)
    assert set(lexicon) <= set(lm.read_arpa(task.lm).words)


def test_the_language_is_the_same_from_an_empty_cache(openslr, tmp_path):
    first, second = (librispeech(None, asr.Workspace(tmp_path / name)) for name in "ab")
    assert first.lm != second.lm and first.lm.read_bytes() == second.lm.read_bytes()
    assert first.lexicon.read_bytes() == second.lexicon.read_bytes()


def test_a_hundred_hours_have_the_official_language(openslr, tmp_path):
    publish(tmp_path, OFFICIAL_LEXICON, "the lexicon")
    publish(tmp_path, OFFICIAL_LM, "the model")
    task = librispeech_100h(None)
    assert task.train.speakers == ("19", "26") and len(task.dev.speakers) == 34
    assert (task.lexicon.read_text(), task.lm.read_text()) == ("the lexicon", "the model")


def test_only_the_household_noises_are_kept(tmp_path):
    publish(tmp_path, NOISE, dict.fromkeys(["running_tap.wav", "white_noise.wav", "README.md"], ""))
    assert [path.name for path in obtain([NOISE], None)[0].iterdir()] == ["running_tap.wav"]
