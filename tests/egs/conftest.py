import json
import shutil

import numpy as np
import pytest
import soundfile

from egs.common.command import run


@pytest.fixture(scope="session")
def tiny(speech, tmp_path_factory):
    """Synthetic speech: two minutes to train on, three dev speakers, five test speakers, and a noise."""
    folder = tmp_path_factory.mktemp("tiny")
    training = sorted(path for path in (speech / "train").iterdir() if path.is_dir())
    for split, speakers, count in (
        ("train", training[:5], 8),
        ("dev", training[5:8], 2),
        ("test", sorted((speech / "test").iterdir()), 3),
    ):
        for speaker in speakers:
            (folder / split / speaker.name).mkdir(parents=True)
            for path in sorted(speaker.glob("*-*.*"))[: 2 * count]:
                shutil.copy(path, folder / split / speaker.name)
    shutil.copy(speech / "lexicon.txt", folder)
    soundfile.write(folder / "noise.wav", np.random.default_rng(0).normal(0, 0.1, 160_000), 16000)
    return folder


@pytest.fixture
def rerun(tiny, tmp_path):
    """Run a paper's recipe on that speech, from its command line; returns its results.json."""

    def run_recipe(recipe, *flags):
        corpora = [word for split in ("train", "dev", "test") for word in (f"--{split}", tiny / split)]
        common = "--lexicon", tiny / "lexicon.txt", "--cache", tiny / "cache", "--jobs", 1, "--quiet"
        with pytest.raises(SystemExit, match="0"):
            run(recipe, list(map(str, [*corpora, *common, "--out", tmp_path, *flags])))
        results = json.loads((tmp_path / "results.json").read_text())
        assert results["complete"]
        results["claims"] = {gain["claim"]: gain for gain in results["gains"] if gain["claim"]}
        results["titles"] = [grid["title"].partition(":")[0] for grid in results["grids"]]
        results["wer"] = {row["name"]: row["splits"].get("test", {}).get("wer") for row in results["systems"]}
        return results

    return run_recipe
