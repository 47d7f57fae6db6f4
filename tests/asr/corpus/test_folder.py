import pytest

from asr.corpus import Utterance, load_corpus
from asr.runtime.errors import InputError
from lm import TextError, tokenize


def test_transcripts_lie_beside_the_audio_and_subfolders_are_speakers(write):
    root = write(
        {
            "Ann Lee/take 1.WAV": "",
            "Ann Lee/take 1.TXT": "Hello,\r\nworld.\r\n",
            "Ann Lee/._take 1.WAV": "",
            "bob/cafe\u0301.v2.flac": "",
            "bob/café.v2.lab": "two",
            "loose.mp3": "",
            "README.txt": "Not a transcript.",
            ".cache/copy.wav": "",
        }
    )
    (root / "bob/loop").symlink_to(root)
    assert list(load_corpus(root)) == [
        Utterance("take_1", "Ann_Lee", root / "Ann Lee/take 1.WAV", "Hello, world."),
        Utterance("café.v2", "bob", root / "bob/cafe\u0301.v2.flac", "two"),
        Utterance("loose", "loose", root / "loose.mp3"),
    ]


def test_a_stem_under_two_speakers_is_two_utterances(write):
    root = write({"ann/1.wav": "", "ann/1.txt": "one", "bob/1.wav": "", "bob/1.txt": "two"})
    assert [(u.id, u.speaker, u.text) for u in load_corpus(root)] == [
        ("ann-1", "ann", "one"),
        ("bob-1", "bob", "two"),
    ]
    with pytest.raises(InputError, match=r"ann/1\.flac and .*ann/1\.wav"):
        load_corpus(write({"ann/1.flac": ""}))


def test_a_code_page_is_never_guessed(write):
    root = write({"a.wav": "", "a.txt": "café".encode("cp1252")})
    with pytest.raises(TextError, match=r"a\.txt, line 1.*cp1252"):
        load_corpus(root)
    assert load_corpus(root, encoding="cp1252").transcripts() == {"a": "café"}


def test_a_manifest_in_an_untranscribed_folder_is_pointed_out(write, caplog):
    load_corpus(write({"a.wav": "", "metadata.csv": "audio,text\na.wav,one"}))
    assert "metadata.csv" in caplog.text


@pytest.mark.parametrize("level", ["", "dev", "dev/84", "dev/84/12"])
def test_librispeech_reads_at_any_level(write, level):
    files = dict.fromkeys(["84-12-0.flac", "84-12-0.wav", "84-12-1.opus"], "")
    files["84-12.trans.txt"] = "84-12-0 GO\n84-12-1 DO YOU\n84-12-2 HEAR"
    root = write({f"dev/84/12/{name}": content for name, content in files.items()})
    assert [(u.id, u.speaker, u.audio.suffix, u.text) for u in load_corpus(root / level)] == [
        ("84-12-0", "84", ".flac", "GO"),
        ("84-12-1", "84", ".opus", "DO YOU"),
        ("84-12-2", "84", ".flac", "HEAR"),
    ]


def test_mini_librispeech_has_its_known_size(shared):
    corpus = load_corpus(shared / "corpora/LibriSpeech/train-clean-5")
    words = sum(len(tokenize(text)) for text in corpus.transcripts().values())
    assert (len(corpus.speakers), len(corpus), words) == (28, 1519, 52766)
