"""`asr export data`, against the rules that Kaldi sets for a data directory."""

import os
import re

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

import asr


def check_kaldis_rules(folder):
    def table(name):
        content = (folder / name).read_bytes()
        rows = [line.split(b" ") for line in content.splitlines()]
        assert content.endswith(b"\n") and content.decode().replace("\n", "").isprintable()
        assert keys(rows) == sorted(set(keys(rows))), name
        return rows

    def keys(rows):
        return [row[0] for row in rows]

    speakers, recordings = table("utt2spk"), table("wav.scp")
    assert speakers == sorted(speakers, key=lambda row: row[::-1])
    assert speakers == [[name, speaker] for speaker, *names in table("spk2utt") for name in names]
    assert keys(table("text")) == keys(speakers) and not re.search(
        b"</?s>|#0", (folder / "text").read_bytes()
    )
    if (folder / "segments").exists():
        segments = table("segments")
        assert keys(segments) == keys(speakers) and sorted({row[1] for row in segments}) == keys(recordings)
        assert all(float(start) < float(end) for _, _, start, end in segments)
    else:
        assert keys(recordings) == keys(speakers)


@pytest.fixture
def export(command, tmp_path):
    """Export a manifest, or else the folder of audio. Gives the corpus, its export as read, and the log."""
    (audio := tmp_path / "my audio").mkdir()
    noise = np.random.default_rng(0).uniform(-1, 1, 16001)
    soundfile.write(audio / "a.wav", noise, 16000)
    soundfile.write(audio / "call.flac", np.column_stack([noise, noise[::-1]]), 8000)

    def export(manifest=None, *options):
        if manifest:
            (audio / "list.csv").write_text(manifest, encoding="utf-8")
        source = audio / "list.csv" if manifest else audio
        status, _, errors = command("export", "data", source, "--out", tmp_path / "data", *options)
        assert status == 0
        check_kaldis_rules(tmp_path / "data")
        return asr.load_corpus(source), asr.load_corpus(tmp_path / "data"), errors

    return export


def assert_same_sound(corpus, exported):
    for utterance, copy in zip(corpus, exported, strict=True):
        assert (copy.speaker, copy.text) == (utterance.speaker, utterance.text)
        assert_array_equal(copy.read()[0], utterance.read()[0])


def test_a_directory_reads_back_as_the_corpus_and_is_never_written_over(export, command, tmp_path):
    corpus, exported, errors = export("id,audio,text,start,end\nb,a.wav,two,0.5,1\na,a.wav,one,0.00001,0.5")
    assert exported == corpus and not errors
    assert (tmp_path / "data" / "spk2utt").read_text() == "a a b\n"
    assert len((tmp_path / "data" / "wav.scp").read_text().splitlines()) == 1
    assert command("export", "data", tmp_path / "my audio", "--out", tmp_path / "data")[0] == 1


@pytest.mark.parametrize("start", [0, 0.5])
def test_open_ends_and_channels_keep_their_sound(export, start):
    rows = f"a,a.wav,x,{start},\nb,call.flac,y,0,0\nc,call.flac,z,{start},1"
    corpus, exported, _ = export("id,audio,text,start,channel\n" + rows)
    assert_same_sound(corpus, exported)
    assert {soundfile.info(utterance.audio).channels for utterance in exported} == {1}


@pytest.mark.parametrize(
    ("speakers", "ids"), [(("zoë", "ann"), ["ann-b", "zoë-a"]), (("ann-a", "ann"), ["0-b", "1-a"])]
)
def test_ids_are_made_to_sort_as_their_speakers(export, tmp_path, speakers, ids):
    corpus, exported, errors = export("id,audio,text,speaker\na,a.wav,x,{}\nb,a.wav,y,{}".format(*speakers))
    assert_same_sound(corpus, exported)
    assert [utterance.id for utterance in exported] == ids and "utt2orig" in errors
    assert (tmp_path / "data" / "utt2orig").read_text("utf-8").split() == [ids[0], "b", ids[1], "a"]


def test_what_kaldi_forbids_is_left_out_and_listed(export):
    rows = "a,a.wav,<s> no\u00a0#0\x07é </s>,0,1\nempty,a.wav,x,1,1\nlate,a.wav,x,5,\nlost,b.wav,x,0,"
    _, exported, errors = export("id,audio,text,start,end\n" + rows)
    assert exported.transcripts() == {"a": "no 0 é"}
    assert re.findall(r"\n  (\w+):", errors) == ["empty", "late", "lost"]


def test_a_name_that_is_not_utf8_is_exported_and_a_missing_transcript_is_listed(export, tmp_path):
    name = tmp_path / "my audio" / os.fsdecode(b"caf\xe9.wav")
    (tmp_path / "my audio" / "a.wav").rename(name).with_suffix(".txt").write_text("x")
    corpus, exported, errors = export()
    assert_same_sound(corpus.filter(lambda utterance: utterance.text), exported)
    assert "call: it has no transcript" in errors


@pytest.mark.parametrize("options", [(), ("--convert",)])
def test_other_formats_are_converted_on_request(export, options):
    _, (utterance,), errors = export("audio,text\ncall.flac,x", *options)
    info = soundfile.info(utterance.audio)
    expected = ("WAV", 1, False) if options else ("FLAC", 2, True)
    assert (info.format, info.channels, "--convert" in errors) == expected
