from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def user_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(folder := tmp_path_factory.mktemp("cache")))
        yield folder


@pytest.fixture(scope="session")
def shared():
    """The folder of corpora and reference files beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "corpora").is_dir():
        pytest.skip("needs the corpora in ../shared")
    return folder


@pytest.fixture(scope="session")
def speech(tmp_path_factory):
    """Synthetic speech: folder corpora `train` and `test`, with no speaker in common, and `lexicon.txt`."""
    from egs.common.synthesis import demo_lexicon, synthesise

    folder = tmp_path_factory.mktemp("speech")
    synthesise(folder)
    demo_lexicon(folder / "lexicon.txt")
    return folder


@pytest.fixture(scope="session")
def model(speech):
    """A model folder that `asr train` made from the synthetic speech."""
    from asr.cli import main

    arguments = ["train", speech / "train", "--lexicon", speech / "lexicon.txt", "--out", speech / "model"]
    with pytest.raises(SystemExit, match="0"):
        main([*map(str, arguments), "--cache", str(speech / "cache"), "--no-tune", "--quiet"])
    return speech / "model"


@pytest.fixture
def command(capsys):
    """Run `asr` in this process; returns its exit status, standard output and standard error."""
    from asr.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Escape the file names in a captured log that are not UTF-8, which xdist's workers cannot send."""
    report = yield
    report.sections = [(title, text.encode(errors="replace").decode()) for title, text in report.sections]
    return report
