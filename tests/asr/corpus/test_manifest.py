import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asr.corpus import Utterance, load_corpus
from asr.runtime.errors import InputError

CLEAN = 'audio,text,speaker\na 1.wav,"Yes, ""no""",ann\nb.wav,=1+1,bob\n'
SPREADSHEET = (
    "Recordings, May;;\r\n;;\r\n"
    'Speaker ID;"File Name";Transcript\r\nann;a 1.wav;"Yes,\n""no"""\r\nbob;b.wav;=1+1\r\n;;\r\n'
)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        "sep=,\n" + CLEAN,
        SPREADSHEET.encode("utf-8-sig"),
        'audio , text , speaker\nb.wav , =1+1 , bob\na 1.wav , "Yes, ""no""" , ann',
        'notes\tPATH\tsentence\tclient_id\n\ta 1.wav\tYes, "no"\tann\n\tb.wav\t=1+1\tbob\n',
        '{"audio_filepath": "a 1.wav", "text": "Yes, \\"no\\"", "speaker": "ann", "duration": 2}\n'
        '{"wav": "b.wav", "transcription": "=1+1", "spk": "bob", "end": null}\n',
        '[\n{"audio": "a 1.wav",\n\n"text": "Yes, \\"no\\"", "speaker": "ann"}, '
        '{"audio": "b.wav", "text": "=1+1", "speaker": "bob"}\n]',
    ],
)
def test_every_dialect_reads_as_the_clean_file(write, content):
    root = write({"list": content})
    assert list(load_corpus(root / "list")) == [
        Utterance("a_1", "ann", root / "a 1.wav", 'Yes, "no"'),
        Utterance("b", "bob", root / "b.wav", "=1+1"),
    ]


@given(st.lists(st.text('a ,;"|').map(str.strip), min_size=1, max_size=4), st.sampled_from(",;\t|"))
def test_what_the_csv_module_writes_is_read_back(tmp_path_factory, texts, delimiter):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter).writerows([("audio", "text"), *enumerate(texts)])
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_text(stream.getvalue())
    assert list(load_corpus(path).transcripts().values()) == texts


def test_unpaired_quotes_in_common_voice_swallow_no_rows(write):
    root = write({"dev.tsv": 'path\tsentence\na.mp3\t"Go on\nb.mp3\tno more"\n', "clips/a.mp3": ""})
    corpus = load_corpus(root / "dev.tsv")
    assert corpus.transcripts() == {"a": '"Go on', "b": 'no more"'}
    assert corpus.utterances[0].audio == root / "clips/a.mp3"


@pytest.mark.parametrize(
    "content",
    [
        "audio;start;end;channel\nr.wav;0;1,5;0\nr.wav;1,5;2;1",
        '{"audio": "r.wav", "offset": 0, "duration": 1.5, "channel": 0}\n'
        '{"audio": "r.wav", "offset": 1.5, "duration": 0.5, "channel": 1}',
    ],
)
def test_segments_of_a_recording_get_ids_and_share_its_speaker(write, content):
    root = write({"list": content})
    assert list(load_corpus(root / "list")) == [
        Utterance("r", "r", root / "r.wav", None, 0.0, 1.5, 0),
        Utterance("r-00001500", "r", root / "r.wav", None, 1.5, 2.0, 1),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("audio,text\na.wav,yes, no", "line 2: 3 cells"),
        ('audio,text\n\na.wav,"yes\nb.wav,no', "line 3: cannot split"),
        ("audio,text\n,yes", "line 2: no audio"),
        ("id,audio\nu,a.wav\nu,b.wav", "line 3.*'u'.*line 2"),
        ("audio,start\na.wav,0:75", "line 2: '0:75' is not a time"),
        ('{"audio": "a.wav"}\n{"audio": ', "line 2: not JSON"),
        ('{"audio": "a.wav"}\n[1]', "line 2: not an object"),
        ('[{"audio": "a.wav"},\n\n{"text": "a"}]', "line 3: no audio"),
        ('[{"audio": "a.wav"},\n', "line 1: not JSON"),
        ("audio;start_ms\na.wav;1.500", "line 2: '1.500' milliseconds can be read in two ways"),
        ('{"audio": {"path": "a.wav"}}', "line 1: 'audio' is nested"),
    ],
)
def test_errors_name_the_line(write, content, message):
    with pytest.raises(InputError, match=f"list, {message}"):
        load_corpus(write({"list": content}) / "list")


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("start;stop", "61.5;62.25"),
        ("onset;offset", "61,5;62,25"),
        ("offset;duration_ms", "61.5;750"),
        ("tmin;tmax", "61.5 s;62250ms"),
        ("Start (ms);End [msec]", "61500;62250"),
        ("segment_start_sec;endTime", "61.5;1:02.25"),
        ("Begin Time - hh:mm:ss.ms;End Time - ss.msec;Duration - msec", "00:01:01.500;62.25;750"),
        ("from;to", "00:01:01,500;0:01:02,250"),
    ],
)
def test_times_under_other_names_and_in_other_units(write, caplog, headings, cells):
    (utterance,) = load_corpus(write({"list": f"audio;{headings}\na.wav;{cells}"}) / "list")
    assert (utterance.start, utterance.end) == (61.5, 62.25) and not caplog.text


def test_ignored_columns_are_named_once(write, caplog):
    load_corpus(write({"list": "audio,start_sample,gender,cut\na.wav,16000,f,2\nb.wav,0,f,1"}) / "list")
    assert len(caplog.records) == 1 and "ignored: 'start_sample', 'cut'." in caplog.text


def test_shared_file_names_and_starts_get_distinct_ids(write):
    root = write({"list": "audio,speaker,start\nann/1.wav,,\nbob/1.wav,,\nc/2.wav,x,1\nc/2.wav,y,1"})
    assert [u.id for u in load_corpus(root / "list")] == [
        "ann-1",
        "bob-1",
        "c-2-00001000-x",
        "c-2-00001000-y",
    ]
