"""The recipes that are not of a paper, end to end on a tiny synthetic corpus, with small networks."""

import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import soundfile

import asr
import lm
from egs import demo
from egs.an4 import an4 as an4_recipe
from egs.common import corpora
from egs.common.command import Options
from egs.common.user_task import task_of_files
from egs.english import __main__ as english
from egs.english import acoustics, data, language
from egs.librispeech import best, mixtures
from egs.librispeech.__main__ import librispeech

SMALL_TDNN = {"width": 64, "layers": 2, "leaves": 100, "rate": 0.015}


@pytest.fixture
def task(tiny, stages, tmp_path, monkeypatch):
    """The tiny speech stands in for every named corpus, and its transcripts for the novels."""
    splits = tiny / "train", tiny / "dev", [tiny / "test"]
    made = task_of_files(*splits, tiny / "lexicon.txt", None, asr.Workspace(stages, quiet=True))
    (text := tmp_path / "novels.txt").write_text("\n".join(made.train.transcripts().values()))
    made = replace(made, lm_text=text)
    monkeypatch.setattr(Options, "named_task", lambda *_: made)
    return made


def errors_of(model, corpus):
    return asr.score(corpus, asr.Recognizer.load(model).decode(corpus)).errors


def test_the_demo_reports_synthetic_speech(run_recipe, speech, model, monkeypatch, capsys):
    monkeypatch.setattr(demo, "synthesise", lambda _: (speech / "train", speech / "test"))
    results = run_recipe(demo.demo, "--cache", speech / "cache")  # that of `model`
    assert (
        list(results["wer"]) == ["monophones", "triphones", "LDA+MLLT", "SAT"] and results["wer"]["SAT"] < 5
    )
    printed = capsys.readouterr().out
    assert "hypothesis:" in printed and "synthetic" in results["note"] and results["note"] in printed
    assert "The English model" in printed


def test_an4_chooses_its_weights_on_speakers_that_are_held_out(run_recipe, task, cheaply, monkeypatch):
    with_dev = replace(task, train=asr.Corpus([*task.train, *task.dev]))
    monkeypatch.setattr(Options, "named_task", lambda *_: with_dev)
    cheaply("train_sgmm", iterations=3)
    cheaply("train_mmi", iterations=1)
    searched, lattices = set(), asr.Recognizer.lattices

    def noted(recognizer, speech, **options):
        searched.add((id(recognizer.system), len(speech)))
        return lattices(recognizer, speech, **options)

    monkeypatch.setattr(asr.Recognizer, "lattices", noted)
    results = run_recipe(an4_recipe)
    assert len({system for system, _ in searched}) == len(searched) == 14  # no system decodes both splits
    assert results["figures"]["train, train"]["utterances"] == len(task.train)
    baselines = {gain["system"]: gain["baseline"] for gain in results["gains"]}
    assert (baselines["SAT"], baselines["SAT, MBR"], baselines["SGMM"]) == ("LDA+MLLT", "SAT", "SAT")
    assert results["wer"]["LDA+MLLT"] < 15 and max(results["wer"].values()) < 35


def test_librispeech_runs_every_part(run_recipe, task, cheaply, monkeypatch, tmp_path):
    pytest.importorskip("torch")
    monkeypatch.setattr(mixtures, "CRITERIA", {"boosted MMI": (2, {})})
    monkeypatch.setattr(best, "SPEEDS", (1,))
    # A network that has hardly been trained would fill huge lattices.
    narrow = partial(replace, max_active=500, lattice_beam=1.5)
    monkeypatch.setattr("egs.librispeech.__main__.default_search", narrow)
    cheaply("train_sgmm", iterations=3)
    cheaply("train_mmi", iterations=1)
    cheaply("train_fmmi", iterations=1)
    cheaply("train_network", hidden=(64, 64, 32))
    cheaply("train_network_mmi", epochs=1)
    cheaply("train_lf_mmi", **SMALL_TDNN)
    results = run_recipe(librispeech, "--epochs", 30)  # of one step each, so that learning outweighs chance
    assert len(results["titles"]) == 9 and "LF-MMI, 30 epochs, 4-gram, MBR" in results["wer"]
    tables = {grid["title"]: grid["rows"] for grid in results["grids"]}
    sat, boosted = tables["Discriminative training, on its own speech"]
    assert boosted["objective, SAT's lattices"] >= sat["objective, SAT's lattices"]
    assert len(tables["Sequential LDA's angle to LDA"]) == 3
    assert results["wer"]["network, boosted MMI"] < 15 and results["wer"]["both, 4-gram, MBR"] < 10
    rows = {row["name"]: row["splits"].get("test", {}).get("errors") for row in results["systems"]}
    test = task.tests["test"]
    assert errors_of(tmp_path / "model", test) == rows["boosted MMI, MBR"]
    written = dict(line.partition(" ")[::2] for line in (tmp_path / "sat-test.txt").read_text().splitlines())
    assert asr.score(test, written).errors == rows["SAT"]
    assert (tmp_path / "best-model").is_dir()
    losses = asr.Recognizer.load(tmp_path / "lf-mmi-model").system.diagnostics["LF-MMI: loss a frame"]
    assert len(losses) > 1 and losses[-1] < losses[0]

    alone = run_recipe(librispeech, "--part", "sat")["wer"]
    assert alone == {name: results["wer"][name] for name in ("SAT", "SAT, MBR")}
    two = run_recipe(librispeech, "--part", "sat", "--part", "lf-mmi", "--epochs", 2)
    assert two["titles"] == ["SAT", "LF-MMI"]
    less = run_recipe(librispeech, "--part", "lf-mmi", "--hours-of-speech", 0.1, "--epochs", 2)
    assert less["wer"]["0.1 h: best, MBR"] < 35 and "0.1 h: LF-MMI, 2 epochs, MBR" in less["wer"]


def test_english_goes_on_with_labelled_clips_and_tests_in_every_condition(
    run_recipe, task, speech, monkeypatch, tmp_path
):
    pytest.importorskip("torch")
    (tmp_path / "noise").mkdir()
    for seed, name in enumerate(("hum", "exercise_bike")):
        noise = np.random.default_rng(seed).normal(0, 0.02, 3 * 16000)
        soundfile.write(tmp_path / "noise" / f"{name}.wav", noise, 16000)
    others = asr.load_corpus(speech / "train").filter(lambda u: u.speaker not in task.train.speakers)
    clips = asr.Corpus(others.utterances[-6:])
    monkeypatch.setattr(english, "audiobooks", lambda o: replace(data.audiobooks(o), model_labelled=clips))
    monkeypatch.setattr(english, "require_cmudict", lambda: None)
    monkeypatch.setattr(language, "cmudict", lambda: lm.read_lexicon(task.lexicon))
    monkeypatch.setattr(language, "cmudict_text", task.lexicon.read_text)
    monkeypatch.setattr(acoustics, "_ALIGNER_GAUSSIANS", 300)
    monkeypatch.setattr(acoustics, "_ALIGNER_LEAVES", 150)
    train = asr.train_lf_mmi

    def longer_at_first(speech, system, *args, **options):
        return train(
            speech, system, *args, **options | ({} if system.acoustics else SMALL_TDNN | {"epochs": 10})
        )

    monkeypatch.setattr(asr, "train_lf_mmi", longer_at_first, raising=False)
    results = run_recipe(english.english, "--corpora", tmp_path, "--epochs", 1)
    assert results["figures"]["Model-labelled speech"]["clips"] == 6
    assert {"first network", "telephone band", "unseen noise at 15 dB"} <= results["wer"].keys()
    assert (
        results["wer"]["the model"] < 75
    )  # on two minutes of speech; a network that has not learnt has over 95
    saved, test = asr.Recognizer.load(tmp_path / "model"), task.tests["test"]
    assert asr.score(test, {u.id: saved.transcribe(u) for u in test}).wer == results["wer"]["the model"]


def test_a_recipe_says_what_is_missing(tmp_path):
    command = [sys.executable, "-m", "egs.librispeech", "--corpora", tmp_path, "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and "train-clean-5" in done.stderr and "Traceback" not in done.stderr


def test_real_speakers_held_out_of_an4(shared):
    task = corpora.an4(shared / "corpora")
    rest = task.train.filter(lambda utterance: utterance.speaker not in task.dev.speakers)
    recognizer = asr.train(rest, lexicon=lm.read_lexicon(task.lexicon), lm=task.lm, until="sat")
    assert asr.score(task.dev, recognizer.decode(task.dev)).wer < 8.5
