"""The rules of the papers' tables, and the user's own corpora."""

import json
from dataclasses import dataclass, replace
from types import SimpleNamespace

import pytest

import asr
import lm
from asr.recognition.transcripts import _CERTAINTY
from decoder.edits import timed_words
from egs.aaplr import aaplr
from egs.common.adapting import folds
from egs.common.command import run
from egs.common.replicates import SEEDS, Replicates, deal_speakers, each
from egs.common.report import Report
from egs.common.study import Study
from egs.common.user_task import task_of_files


def test_each_gives_every_replicate_its_own_arguments():
    assert each(lambda a, b, c: (a, b, c), SEEDS, (7, 8), c=Replicates("xyz"))[1] == (1, (7, 8), "y")
    assert each(max, SEEDS.first, SEEDS) == (0,)


def test_a_person_in_several_rooms_stays_in_one_share(tiny):
    test = asr.load_corpus(tiny / "test")
    data = asr.prepare(asr.Corpus([*test, *asr.augment(test, reverb_times=(0,))]))
    parts = deal_speakers(data, 3)
    assert sorted(item.id for part in parts for item in part) == sorted(item.id for item in data)
    assert [part.speakers for part in parts][2] == ("gene", "gene@room")


def test_folds_score_each_utterance_once_and_never_adapt_to_it(tiny):
    speaker = asr.prepare(asr.load_corpus(tiny / "train")).by_speaker()[0]
    pairs = [[{item.id for item in part} for part in pair] for pair in folds(speaker, 5)]
    assert sorted(name for _, fold in pairs for name in fold) == [item.id for item in speaker]
    assert len(pairs) == 5 and all(len(adaptation - fold) == 5 for adaptation, fold in pairs)


@dataclass(frozen=True)
class Perfect:
    """A procedure that gives the references, or else nothing."""

    system: asr.System
    works: bool

    def lattices(self, study, split, part):
        for item in part:
            yield SimpleNamespace(id=item.id, text=lambda _, item=item: item.text * self.works)


@pytest.fixture
def study(tiny, stages, tmp_path):
    workspace = asr.Workspace(stages, quiet=True)
    task = task_of_files(tiny / "train", tiny / "dev", [tiny / "test"], None, None, workspace)
    assert lm.read_lexicon(task.lexicon)["the"][0].phones == ("t", "h", "e")
    return Study(Report("Rules", tmp_path, workspace), task)


@pytest.fixture
def system(study):
    return asr.train_monophones(study.train, study.lexicon, iterations=1)


def test_each_replicate_answers_for_its_own_speakers(study, system, tmp_path):
    mute = study.decode("mute", each(Perfect, system, Replicates([False] * 3)), (50,))
    row = study.decode(
        "one", each(Perfect, system, Replicates([False, True, False])), (49,), over=mute, claim="It helps"
    )
    assert [name for name, counts in row.scores["test"].by_speaker.items() if not counts.errors] == [
        "f3",
        "quincy",
    ]
    page = (tmp_path / "results.md").read_text()
    assert "+0.0, +100.0, +0.0" in page and "+2.0" in page and "has not finished" in page
    with pytest.raises(ValueError, match="too few replicates"):
        study.decode("alone", each(replace, Perfect(system, True), works=SEEDS.first))


def test_the_cross_entropy_before_calibration_is_that_of_the_lattices_posteriors(study, system, tmp_path):
    lattices = study.lattices(system, ["dev"])
    row = study.read("mono", lattices, system)
    study.calibrate(row, lattices)
    study.report.write()
    figures = json.loads((tmp_path / "results.json").read_text())["figures"]

    weights = row.weighting.lm_weight, row.weighting.penalty
    words = {
        one.id: [
            (word.word, min(max(word.posterior, _CERTAINTY), 1 - _CERTAINTY))
            for word in timed_words(one.lattice, *weights, mbr=False)
        ]
        for one in lattices["dev"]
    }
    expected = asr.normalised_cross_entropy(study.task.dev, words)
    assert figures["mono: normalised cross entropy of posteriors"]["dev"] == pytest.approx(expected)


def test_with_narrow_intervals_every_replicate_decodes_every_speaker(study, system):
    usual = study.decode("usual", each(Perfect, system, Replicates([False] * 3)))
    study = replace(study, narrow_intervals=True)
    mute = study.decode("mute", each(Perfect, system, Replicates([False] * 3)), weighting=asr.Weighting(7, 1))
    procedures = each(Perfect, system, Replicates([False, True, False]))
    row = study.decode("one", procedures, over=mute, claim="It helps", close_to=mute)
    assert row.weighting == mute.weighting and list(row.scores) == ["test"]
    assert row.wer("test") == row.wer("test", [study.scored["test"].items[0].id]) == pytest.approx(200 / 3)

    page = study.report.write()
    results = json.loads((study.report.out / "results.json").read_text())
    (gain,), test, words = (
        results["gains"],
        results["systems"][-1]["splits"]["test"],
        usual.scores["test"].words,
    )
    assert (test["words"], test["errors"]) == (words, pytest.approx(2 * words / 3, abs=1e-3))
    assert len(test["by_speaker"]) == 5 and sum(count for _, count in test["by_speaker"].values()) == words
    # Every speaker gains a third, where the thirds of the usual rule gain all or nothing.
    assert gain["interval"] == pytest.approx([100 / 3] * 2) and gain["by_replicate"] == [0, 100, 0]
    assert gain["p_value"] is None and "decodes every test speaker" in page


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--train train", 2, "all of --train"),
        ("--corpus an4 --train train --dev dev --test test", 2, "either --corpus"),
        ("--train train --dev dev --test train", 1, "are also in train"),
        ("--train train --dev train --test test", 1, "no transcribed speech besides"),
        ("--train train --dev dev --test test --lm none.arpa", 1, "none.arpa"),
    ],
)
def test_corpora_that_cannot_serve_are_refused(tiny, tmp_path, monkeypatch, capsys, flags, status, message):
    monkeypatch.chdir(tiny)
    with pytest.raises(SystemExit, match=str(status)):
        run(aaplr, [*flags.split(), "--out", str(tmp_path)])
    assert message in capsys.readouterr().err
