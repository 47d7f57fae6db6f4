"""Chien and Huang: aggregate a posteriori linear regression (AAPLR), beside MLLR, MAPLR and MCELR."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import asr
from asr.adaptation.methods import Adaptation, Adapter, Method
from asr.cli.options import Jobs, Quiet, Scheduler, start
from egs.common import corpora as _corpora
from egs.common.adapting import CrossValidated, folds, quietly, speakers
from egs.common.command import Cache, Corpora, CorpusName, Out, run
from egs.common.experiment import Experiment
from egs.common.plots import plot_lines
from egs.common.rescoring import Evaluator, Row, paper_gain
from frontend import FeatureOptions

MFCC = FeatureOptions("mfcc", use_energy=True)
CLASSES, TASK = 4, 200
METHODS: tuple[Method, ...] = ("mllr", "maplr", "mcelr", "aaplr")
PAPER = {  # syllable error rates by utterances, for those methods
    5: (34.6, 32.9, 32.1, 31.8),
    10: (32.5, 31.5, 31.1, 30.6),
    15: (31.1, 30.6, 30.1, 29.6),
    20: (30.5, 29.7, 29.6, 29.2),
    40: (29.6, 29.1, 28.8, 28.5),
    60: (29.0, 28.4, 28.1, 27.9),
}
NOTE = (
    "Rows rescore the unadapted system's lattices. Each fifth of a speaker's utterances is scored after "
    "adapting to others of theirs. So rows use test transcripts, though never of the speech that is scored."
)


def aaplr(
    out: Out,
    corpora: Corpora = None,
    corpus: CorpusName = "librispeech",
    cache: Cache = None,
    scheduler: Scheduler = None,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Rerun Tables 1 and 2, and compare the methods of `asr adapt` on a speaker-adaptive model."""
    task = getattr(_corpora, corpus)(corpora)
    tests = (list(task.tests)[-1],)  # LibriSpeech's test-other is the new task
    workspace = start(jobs, quiet, cache or out / "cache", scheduler)
    experiment = Experiment(f"AAPLR on {corpus}", task, out, workspace, features=MFCC, tests=tests)
    data, amounts = experiment.without_dev, [n for n in PAPER if corpus == "librispeech" or n <= 10]
    system = asr.train_triphones(
        data.sample(700_000), asr.train_monophones(data, experiment.lexicon, deltas=1)
    )
    system = asr.train_prior(data, asr.train_triphones(data, system, gaussians=data.frames // 130))
    experiment.report.record("Baseline", {"states": system.hmms.size, "Gaussians": system.gmm.size})

    seed = CrossValidated(system, task=TASK)
    evaluator = Evaluator.of(experiment, system)
    evaluator = evaluator.with_weighting_of(replace(seed, adaptation=Adaptation("maplr"), utterances=10))
    settings = choose_settings(evaluator, seed)
    table_1(evaluator, seed, settings, amounts, out)
    table_2(evaluator, seed, settings, amounts)
    for_users(experiment.variant(features="mfcc"), (10, 60) if corpus == "librispeech" else (10,))
    print(experiment.write())


def choose_settings(evaluator: Evaluator, seed: CrossValidated) -> list[Adaptation]:
    table = evaluator.experiment.table(
        "MCELR's rate and AAPLR's weight of competitors", "Dev chooses, on ten utterances."
    )
    grids = {
        "mcelr": {f"rate {rate}": Adaptation("mcelr", CLASSES, rate=rate) for rate in (0.25, 1, 3)},
        "aaplr": {f"competitors {c}": Adaptation("aaplr", CLASSES, competitors=c) for c in (0.25, 0.5, 0.75)},
    }
    chosen = []
    for method in METHODS:
        grid = grids.get(method, {"": Adaptation(method, CLASSES)})
        rows = [
            Row(f"{method.upper()} {name}".strip(), replace(seed, adaptation=one, utterances=10))
            for name, one in grid.items()
        ]
        for row in rows:
            evaluator.add(table, row, test=False)
        chosen.append(min(rows, key=lambda row: evaluator.dev_errors(row.system)).system.adaptation)
    evaluator.experiment.write()
    return chosen


def heard(evaluator: Evaluator, utterances: int) -> dict[str, float]:
    """The average amount of speech in a fold's adaptation data. Some speakers have less than was asked."""
    sets = [
        one for own in speakers(evaluator, evaluator.test, "reference") for one, _ in folds(own, utterances)
    ]
    frames = np.mean([sum(len(one.features) for one in own) for own in sets])
    seconds = frames * evaluator.system.pipeline.options.frame_shift
    return {"utterances": round(float(np.mean([len(own) for own in sets])), 1), "seconds": round(seconds)}


def table_1(
    evaluator: Evaluator, seed: CrossValidated, settings: list[Adaptation], amounts: list[int], out: Path
) -> None:
    experiment = evaluator.experiment
    note = f"{NOTE} Task adaptation is MAP on {TASK} utterances of the other speakers."
    table = experiment.table("Table 1: errors by the amount of speech", note)
    unadapted = evaluator.add(table, Row("unadapted", evaluator.system), dev=False)
    task = evaluator.add(table, Row("MAP to the task", seed), unadapted, paper_gain(53.3, 41.6), dev=False)
    evaluator.claim("Claim: task adaptation helps", unadapted, task)
    oracle = asr.oracle_wer(
        evaluator.lattices[evaluator.test], experiment.corpora[evaluator.test].transcripts()
    )
    experiment.report.record("Oracle WER of the lattices, below which no row can go", oracle)
    lines: dict[str, list[tuple[float, float]]] = {}
    for count in amounts:
        rows, wers = [task], (41.6, *PAPER[count])
        for i, one in enumerate(settings):
            name = one.method.upper()
            row = Row(f"{name}, {count} utterances", replace(seed, adaptation=one, utterances=count))
            gain, amount = paper_gain(wers[i], wers[i + 1]), heard(evaluator, count)
            rows.append(evaluator.add(table, row, rows[-1], gain, dev=False, details=amount))
            lines.setdefault(name, []).append(
                (amount["seconds"], evaluator.score(row.system, evaluator.test).wer)
            )
        if count in (amounts[0], amounts[-1]):
            for worse, better in ((1, 2), (2, 3), (3, 4), (2, 4), (0, 2), (0, 4)):
                text = f"Claim: {rows[better].name}, beats {rows[worse].name.partition(',')[0]}"
                evaluator.claim(text, rows[worse], rows[better])
        experiment.write()
    title = f"Supervised adaptation on {evaluator.test}"
    plot_lines(out / "errors.png", lines, title, "seconds of speech", "WER (%)", log_x=True)


def table_2(
    evaluator: Evaluator, seed: CrossValidated, settings: list[Adaptation], amounts: list[int]
) -> None:
    def seconds(adaptation: Adaptation, utterances: int) -> float:
        adapter, spent = Adapter(seed.system, adaptation), []
        for own in speakers(evaluator, evaluator.test, "reference"):
            gmm, (examples, _) = (
                seed.start(evaluator, evaluator.test, own[0].speaker),
                next(folds(own, utterances)),
            )
            begun = time.thread_time()
            adapter(examples, gmm)
            spent.append(time.thread_time() - begun)
        return round(float(np.mean(spent)), 3)

    def measure() -> list[dict[str, float]]:
        with quietly():
            return [
                {"utterances": n} | {one.method.upper(): seconds(one, n) for one in settings} for n in amounts
            ]

    evaluator.experiment.report.grid(
        "Table 2: CPU seconds for a speaker's four transforms",
        evaluator.experiment.workspace.cached_json(
            "timing", (evaluator.key, seed, settings, amounts), measure
        ),
        note="The mean over the speakers' first folds, without decoding and alignment.",
    )


def for_users(experiment: Experiment, amounts: tuple[int, ...]) -> None:
    """The defaults of `asr adapt`, on the system that `asr train --until sat` makes."""
    data = experiment.without_dev
    *_, (_, sat) = asr.train_stages(data, experiment.lexicon)
    evaluator, system = Evaluator.of(experiment, sat), asr.train_prior(data, sat)
    evaluator = evaluator.with_weighting_of(sat)
    note = (
        f"{NOTE} Every row also has the fMLLR transform that decoding finds for all of the speaker's speech."
    )
    table = experiment.table("Beyond the paper: the methods of `asr adapt` on a speaker-adaptive model", note)
    baseline = evaluator.add(table, Row("SAT", CrossValidated(system)), dev=False)
    for count in amounts:
        for method in ("map", *METHODS, "dlt"):
            row = Row(f"{method}, {count} utterances", CrossValidated(system, Adaptation(method), count))
            evaluator.add(table, row, baseline, dev=False, details=heard(evaluator, count))
        experiment.write()


if __name__ == "__main__":
    run(aaplr)
