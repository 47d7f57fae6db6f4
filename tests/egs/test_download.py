import hashlib
import io
import tarfile

import pytest

from asr.runtime.errors import InputError
from egs.common.download import Archive, cache_folder, download


def pack(path, names):
    with tarfile.open(path, "w:gz") as tar:
        for name in names:
            member = tarfile.TarInfo(name)
            member.size = len(name)
            tar.addfile(member, io.BytesIO(name.encode()))
        link = tarfile.TarInfo("top/link")
        link.type, link.linkname = tarfile.SYMTYPE, ".."
        tar.addfile(link)
    return path


def test_only_the_plain_files_of_the_wanted_folder_arrive(tmp_path):
    packed = pack(tmp_path / "a.tgz", ["top/part/a.txt", "other/b.txt"])
    cache = tmp_path / "cache"
    download(Archive(packed.as_uri(), "top", hashlib.md5(packed.read_bytes()).hexdigest()), cache / "corpus")
    found = sorted(path.relative_to(cache).as_posix() for path in cache.rglob("*"))
    assert found == ["corpus", "corpus/part", "corpus/part/a.txt"]
    assert (cache / "corpus/part/a.txt").read_text() == "top/part/a.txt"


@pytest.mark.parametrize(
    ("names", "md5", "damage", "cause"),
    [
        (["top/a"], "0" * 32, None, "the publisher's is 0000"),
        (["top/a", "top/../../escaped"], None, None, "outside the corpus"),
        (["other/a"], None, None, "no folder top"),
        (["top/a"], None, lambda path: path.unlink(), "No such file"),
        (["top/a"], None, lambda path: path.write_bytes(path.read_bytes()[:-40]), "ended before"),
        (["top/a"], None, lambda path: path.write_text("<html>Sign in</html>"), "could not be opened"),
    ],
)
def test_a_failure_leaves_nothing_and_says_what_to_put_where(tmp_path, names, md5, damage, cause):
    packed, target = pack(tmp_path / "a.tgz", names), tmp_path / "cache" / "corpus"
    if damage:
        damage(packed)
    with pytest.raises(InputError, match=cause) as error:
        download(Archive(packed.as_uri(), "top", md5), target)
    assert f"Unpack {packed.as_uri()} and move its folder top to {target}." in str(error.value)
    assert list(target.parent.iterdir()) == []


def test_the_cache_follows_xdg(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache_folder() == tmp_path / "latticework/corpora"
