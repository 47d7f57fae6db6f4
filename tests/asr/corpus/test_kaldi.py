import numpy as np
import pytest
import soundfile

from asr.corpus import Utterance, load_corpus
from asr.runtime.errors import InputError

FILES = {
    "wav.scp": "r2 /audio/r2.wav\nr1 my audio/r 1.wav\n",
    "segments": "u3 r2 0 -1 1\nu1 r1 0.5 1.5\nu2 r1 1.5 4\n",
    "text": "u2\nu1 Café!\n",
    "utt2spk": "u2 ann\nu1 ann\n",
}


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace("\n", " \r\n\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: "\n".join(line.replace(" ", "\t", 1) for line in sorted(text.splitlines())),
        lambda text: "\n".join(line.replace(" ", "\u00a0\u3000", 1) for line in text.splitlines()),
    ],
)
def test_a_directory_reads_alike_however_it_was_saved(write, save):
    root = write({name: save(text) for name, text in FILES.items()})
    assert list(load_corpus(root)) == [
        Utterance("u1", "ann", root / "my audio/r 1.wav", "Café!", 0.5, 1.5),
        Utterance("u2", "ann", root / "my audio/r 1.wav", "", 1.5, 4.0),
        Utterance("u3", "r2", root / "/audio/r2.wav", None, 0.0, None, 1),
    ]


def test_relative_paths_start_from_the_directory_the_current_folder_or_the_recipe(write, monkeypatch):
    audio = ["data/train/a.wav", "here/b.wav", "wav/c.wav"]
    root = write({"data/train/wav.scp": "a a.wav\nb b.wav\nc wav\\c.wav"} | dict.fromkeys(audio, ""))
    monkeypatch.chdir(root / "here")
    assert [utterance.audio for utterance in load_corpus("../data/train")] == [root / name for name in audio]


def test_a_command_needs_the_flag_and_never_runs_at_load_time(write, tmp_path):
    root = write({"wav.scp": f"a a.wav\nb touch {tmp_path}/ran |"})
    with pytest.raises(InputError, match=r"wav\.scp, line 2.*--allow-commands"):
        load_corpus(root)
    assert load_corpus(root, allow_commands=True).utterances[1].audio.line == f"touch {tmp_path}/ran"
    assert not (root / "ran").exists()


@pytest.mark.parametrize(("left", "right"), ["AB", "ab", "12", "01"])
def test_sides_pick_channels_unless_the_audio_is_one_side_already(write, left, right):
    sources = {
        "stereo": "stereo.wav",
        "mono": "mono.wav",
        "picked": "sph2pipe -c 2 x.sph |",
        "both": "cat x |",
    }
    root = write(
        {
            "wav.scp": "".join(f"{name} {source}\n" for name, source in sources.items()) + "both-a cat x |",
            "reco2file_and_channel": "".join(f"{name} x {right}\n" for name in sources) + f"both-a x {left}",
        }
    )
    for name, channels in ("mono", 1), ("stereo", 2):
        soundfile.write(root / f"{name}.wav", np.zeros((9, channels)), 8000)
    channels = {u.id: u.channel for u in load_corpus(root, allow_commands=True)}
    assert channels == {"stereo": 1, "mono": None, "picked": None, "both": 1, "both-a": 0}
    write({"segments": "u1 stereo 0 1\nu2 stereo 0 1 0"})
    assert [u.channel for u in load_corpus(root, allow_commands=True)] == [1, 0]


def test_features_without_audio_are_refused_with_the_cause(write):
    root = write({"feats.scp": "u1 raw.ark:3", "text": "u1 a", "utt2spk": "u1 ann"})
    for path in root, root / "feats.scp":
        with pytest.raises(InputError, match=r"only features.*wav\.scp"):
            load_corpus(path)
    assert len(load_corpus(write({"a.wav": "", "a.txt": "a"}))) == 1


def test_a_transcript_with_no_audio_is_reported(write, caplog):
    assert load_corpus(write({"wav.scp": "a a.wav", "text": "a one\nb two"})).transcripts() == {"a": "one"}
    assert "no audio are left out: 1, such as 'b'" in caplog.text


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("text", "u1 a\n\nu1 b", "line 3.*'u1'.*line 1"),
        ("wav.scp", "r1", "line 1.*no audio"),
        ("wav.scp", "r1 all.ark:12", "line 1.*wav-copy"),
        ("segments", "u1 r9 0 1", "line 1.*'r9'"),
        ("segments", "u1 r1 0", "line 1.*3 fields"),
        ("segments", "u1 r1 0 nan", "line 1.*'nan' is not a time"),
        ("segments", "u1 r1 2 1", "line 1.*before its start"),
        ("segments", "u1 r1 0 1 left", "line 1.*'left' is not a channel"),
        ("reco2file_and_channel", "r1 call", "line 1.*no file and channel"),
        ("reco2file_and_channel", "r1 call left", "line 1.*no file and channel"),
        ("utt2spk", "u1 ann\nu2", "line 2.*no speaker"),
    ],
)
def test_errors_name_the_file_and_line(write, name, content, message):
    with pytest.raises(InputError, match=f"{name}, {message}"):
        load_corpus(write(FILES | {name: content}))
