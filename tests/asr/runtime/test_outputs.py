import shutil

import pytest

from asr.runtime.errors import InputError
from asr.runtime.outputs import Outputs


def test_a_file_is_ours_until_the_user_changes_it(tmp_path):
    path = tmp_path / "out" / "a b.txt"
    for text in "first\n", "second\n":
        Outputs().write(path, text)
    shutil.move(path.parent, tmp_path / "moved")
    Outputs().write(path := tmp_path / "moved" / path.name, "third\n")
    path.write_text("Third\n")
    with pytest.raises(InputError, match=r"a b\.txt is not replaced"):
        Outputs().write(path, "fourth\n")
    Outputs(overwrite=True).discard(path)
    assert path.read_text() == "Third\n"
    Outputs(overwrite=True).write(path, "fifth\n")
    Outputs().discard(path)
    assert not path.exists()


def test_a_copy_of_our_output_and_a_link_to_a_transcript_are_the_users(tmp_path):
    Outputs().write(tmp_path / "hyp.txt", "words\n")
    shutil.copy(tmp_path / "hyp.txt", tmp_path / "ref.txt")
    (tmp_path / "link.txt").symlink_to("ref.txt")
    (tmp_path / "empty.txt").touch()
    replaceable = [path.name for path in sorted(tmp_path.glob("*.txt")) if Outputs().may_replace(path)]
    assert replaceable == ["empty.txt", "hyp.txt"]


def test_no_command_replaces_a_transcript(command, model, speech, tmp_path):
    audio = next((speech / "test" / "m3").glob("*.wav"))
    (typed := tmp_path / "typed.txt").write_text("u turn on the radio\n")
    for arguments in (
        ["decode", audio.parent, "--model", model, "--out"],
        ["g2p", "radio", "--model", model, "--out"],
        ["lm", "train", typed, "--out"],
        ["features", audio, "--out"],
        ["score", typed, typed, "--html"],
    ):
        status, _, log = command(*arguments, typed)
        assert status == 1 and "typed.txt is not replaced" in log
        assert typed.read_text() == "u turn on the radio\n"
        assert [command(*arguments, tmp_path / "new.txt")[0] for _ in range(2)] == [0, 0]
