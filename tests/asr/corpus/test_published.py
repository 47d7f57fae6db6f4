"""Corpora in the layouts that they are published in."""

import pytest

from asr.corpus import load_corpus


def rows(root):
    corpus = load_corpus(root)
    assert all(utterance.audio.exists() for utterance in corpus)
    return [(u.id, u.speaker, u.text) for u in corpus]


@pytest.mark.parametrize("level", ["", "cy"])
def test_common_voice_is_its_validated_clips(write, caplog, level):
    header = "client_id\tpath\tsentence_id\tsentence\tup_votes\taccents\tsegment\n"
    files = dict.fromkeys(["cy/clips/a.mp3", "cy/clips/b.mp3"], "")
    files |= {"cy/validated.tsv": header + 'c1\ta.mp3\t9f\t"Bore" da\t2\t\t', "cy/train.tsv": header}
    assert rows(write(files) / level) == [("a", "c1", '"Bore" da')]
    assert len(caplog.records) == 1 and "includes the dev and test clips" in caplog.text


@pytest.mark.parametrize("level", ["", "LJ", "LJ/metadata.csv"])
def test_ljspeech_is_one_speaker_with_its_numbers_spelled(write, level):
    files = dict.fromkeys(["LJ/wavs/LJ1-1.wav", "LJ/wavs/LJ1-2.wav"], "")
    files["LJ/metadata.csv"] = 'LJ1-1|"In 1455,|"In fourteen fifty-five,\nLJ1-2|it began."||\n||\n'
    assert rows(write(files) / level) == [
        ("LJ1-1", "LJ", '"In fourteen fifty-five,'),
        ("LJ1-2", "LJ", 'it began."'),
    ]


@pytest.mark.parametrize(("folder", "suffix"), [("wav48", ".wav"), ("wav48_silence_trimmed", "_mic1.flac")])
def test_vctk_has_its_text_in_a_parallel_tree(write, folder, suffix):
    files = {
        f"{folder}/p1/p1_001{suffix}": "",
        f"{folder}/p2/p2_001{suffix}": "",
        "txt/p1/p1_001.txt": "Call her.\n",
    }
    assert [row[1:] for row in rows(write(files))] == [("p1", "Call her."), ("p2", None)]


def test_timit_repeats_its_names_and_counts_samples(write):
    files = {
        f"TRAIN/DR1/{speaker}/SA1.{suffix}": "0 46797 She had it."
        for speaker in ("FAB0", "MCD0")
        for suffix in ("WAV", "WAV.wav", "TXT", "PHN", "WRD")
    }
    assert rows(write(files)) == [(f"{s}-SA1", f"TRAIN/DR1/{s}", "She had it.") for s in ("FAB0", "MCD0")]
