"""Tsakalidis, Doumpiotis and Byrne: discriminative transforms for features (DLLT) and speakers (DSAT)."""

from functools import partial
from typing import NamedTuple

import asr
from asr.cli.options import Jobs, Quiet, Scheduler, start
from egs.common import corpora as _corpora
from egs.common.command import Cache, Corpora, CorpusName, Out, run
from egs.common.experiment import Experiment
from egs.common.plots import plot_lines
from egs.common.rescoring import NOTE, Evaluator, Row, iterate, paper_gain
from frontend import FeatureOptions
from lm import Lexicon

PLP = FeatureOptions("plp", use_energy=False)
MMI = asr.Criterion("mmi")
SMOOTHING = asr.Smoothing(e=2, tau=100)
FRAMES_A_GAUSSIAN = 130  # about six Gaussians a state on five hours, as the paper has

train_mmi = partial(asr.train_mmi, criterion=MMI, smoothing=SMOOTHING, iterations=1)
train_dllt = partial(asr.train_dllt, criterion=MMI, smoothing=SMOOTHING)
train_dsat = partial(asr.train_dsat, criterion=MMI, smoothing=SMOOTHING)


class Study(NamedTuple):
    experiment: Experiment
    supervision: asr.Supervision
    evaluator: Evaluator
    baseline: Row


def paper(before: tuple[float, float], after: tuple[float, float]) -> float:
    """The paper's relative gain, from its WERs on its two test sets, which are nearly of one size."""
    return paper_gain(sum(before), sum(after))


def train_baseline(data: asr.Dataset, lexicon: Lexicon) -> asr.System:
    system = asr.train_monophones(data, lexicon, normalise_variance=True)
    system = asr.train_triphones(data.sample(700_000), system)
    return asr.train_triphones(data, system, gaussians=data.frames // FRAMES_A_GAUSSIAN, iterations=20)


def dllt_dsat(
    out: Out,
    corpora: Corpora = None,
    corpus: CorpusName = "librispeech",
    cache: Cache = None,
    scheduler: Scheduler = None,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Rerun Tables I to IV and the transform-only experiment, and try the two methods together."""
    task = getattr(_corpora, corpus)(corpora)
    workspace = start(jobs, quiet, cache or out / "cache", scheduler)
    experiment = Experiment(f"DLLT and DSAT on {corpus}", task, out, workspace, features=PLP, tests=("test",))
    data = experiment.without_dev
    system = train_baseline(data, experiment.lexicon)
    experiment.report.record("Baseline", {"states": system.hmms.size, "Gaussians": system.gmm.size})
    study = Study(
        experiment,
        asr.Supervision(data, system),
        Evaluator.of(experiment, system),
        Row("ML baseline", system),
    )

    # A class for each phone; the paper's most, scaled to the data and as they are.
    counts = (len(system.hmms.phones), 146, 467) if corpus == "librispeech" else (len(system.hmms.phones), 72)
    normalised = table_1(study, counts)
    table_2(study, normalised)
    table_3(study, normalised)
    transforms_only(study, normalised.classes)
    curves = table_4(study, normalised)
    boosted(study, normalised)

    curves["DLLT"] = [normalised.mllt.system, *normalised.dllt_iterations]
    objectives = {
        name: [study.supervision.objective(one, MMI) for one in chain] for name, chain in curves.items()
    }
    for name, values in objectives.items():
        experiment.report.record(f"MMI objective for each frame, by iteration of {name}", values)
    lines = {name: list(enumerate(values)) for name, values in objectives.items()}
    plot_lines(
        out / "objective.png",
        lines,
        "The MMI objective on the training set",
        "iteration",
        "log posterior for each frame",
    )
    print(experiment.write())


class Normalised(NamedTuple):
    """The systems with one number of classes."""

    classes: int
    mllt_iterations: list[asr.System]
    mllt: Row
    dllt_iterations: list[asr.System]
    dllt: Row


def table_1(study: Study, counts: tuple[int, ...]) -> Normalised:
    """Returns the systems whose DLLT is best on dev."""
    experiment, supervision, evaluator, baseline = study
    table = experiment.table("Table I: MLLT and DLLT by the number of classes", NOTE)
    evaluator.add(table, baseline)
    evaluator.add(
        table,
        Row("MLLT, 1 class, iteration 1", asr.train_class_mllt(supervision, baseline.system, classes=1)),
        baseline,
    )
    papers = [((38.7, 50.2), (37.4, 48.8)), ((37.8, 49.3), (37.0, 48.6)), ((37.8, 49.0), (36.9, 48.8))]
    found = []
    for classes, (paper_mllt, paper_dllt) in zip(counts, papers, strict=False):
        first = asr.train_class_mllt(supervision, baseline.system, classes=classes)
        mllts = [first, *iterate(partial(asr.train_class_mllt, supervision), first, 7)]
        mllt = evaluator.column(
            table, f"MLLT, {classes} classes", mllts, baseline, paper((41.1, 51.1), paper_mllt)
        )
        dllts = iterate(partial(train_dllt, supervision), mllt.system, 2)
        dllt = evaluator.column(table, f"DLLT, {classes} classes", dllts, mllt, paper(paper_mllt, paper_dllt))
        evaluator.claim(f"MLLT beats the baseline, with {classes} classes", baseline, mllt)
        evaluator.claim(f"Claim: DLLT beats MLLT, with {classes} classes", mllt, dllt)
        found.append(Normalised(classes, mllts, mllt, dllts, dllt))
    return min(found, key=lambda one: evaluator.dev_errors(one.dllt.system))


def table_2(study: Study, normalised: Normalised) -> None:
    experiment, supervision, evaluator, _ = study
    table = experiment.table("Table II: DLLT from early and from late MLLT", NOTE)
    mllt = evaluator.add(table, normalised.mllt)
    early = iterate(partial(train_dllt, supervision), normalised.mllt_iterations[0], 3)
    evaluator.column(table, "DLLT after one MLLT iteration", early, mllt, paper((37.8, 49.0), (37.3, 48.9)))
    evaluator.column(
        table, "DLLT after the best MLLT", normalised.dllt_iterations, mllt, paper((37.8, 49.0), (36.9, 48.8))
    )
    evaluator.claim("Claim: one MLLT and two DLLT iterations beat the best MLLT", mllt, Row("", early[1]))


def table_3(study: Study, normalised: Normalised) -> None:
    experiment, supervision, evaluator, _ = study
    table = experiment.table("Table III: MMI on top of MLLT and of DLLT", NOTE)
    mllt = evaluator.add(table, normalised.mllt)
    mmi = partial(train_mmi, supervision)
    on_mllt = evaluator.column(
        table, "MLLT+MMI", iterate(mmi, mllt.system, 3), mllt, paper((37.8, 49.0), (37.0, 48.4))
    )
    on_dllt = iterate(mmi, normalised.dllt_iterations[0], 2)
    evaluator.column(table, "DLLT+MMI", on_dllt, on_mllt, paper((37.0, 48.4), (36.7, 48.6)))


def transforms_only(study: Study, classes: int) -> None:
    experiment, supervision, evaluator, baseline = study
    table = experiment.table(f"Section IV-B: {classes} transforms, with the Gaussians fixed", NOTE)
    rows = [evaluator.add(table, baseline)]
    # The paper gives these for its first test set only.
    for name, train, gain in (
        ("MLLT", asr.train_class_mllt, paper_gain(41.1, 39.1)),
        ("DLLT", train_dllt, paper_gain(39.1, 38.3)),
    ):
        first = train(supervision, baseline.system, classes=classes, gaussians=False)
        rows.append(
            evaluator.column(table, name, [first, train(supervision, first, gaussians=False)], rows[-1], gain)
        )
    evaluator.claim("Claim: DLLT beats MLLT with the Gaussians fixed", *rows[1:])


def table_4(study: Study, normalised: Normalised) -> dict[str, list[asr.System]]:
    """Returns the iterations of MMI and of DSAT, each after its seed."""
    experiment, supervision, evaluator, baseline = study
    note = (
        f"{NOTE} From the first MLLR row on, each speaker's means are adapted without transcripts, "
        "in a speech and a silence class."
    )
    table = experiment.table("Table IV: ML-SAT, MMI-SAT and DSAT", note)
    evaluator.add(table, baseline)
    mmis = iterate(partial(train_mmi, supervision), baseline.system, 4)
    mmi = evaluator.column(table, "MMI", mmis, baseline)
    adapted = evaluator.add(table, Row("ML baseline + MLLR", asr.with_mllr(baseline.system)), baseline)
    evaluator.claim("Unsupervised MLLR beats no adaptation", baseline, adapted)

    evaluator = evaluator.after(mmi.system)
    ml_sat, dsat = partial(asr.train_ml_sat, supervision), partial(train_dsat, supervision)
    seed = evaluator.add(table, Row("MMI + MLLR", asr.with_mllr(mmi.system)), mmi)
    sat = evaluator.column(
        table, "ML-SAT", iterate(ml_sat, seed.system, 8), seed, paper((35.9, 47.0), (34.5, 44.8))
    )
    unseeded = evaluator.column(
        table, "DSAT-1, from MMI", iterate(dsat, seed.system, 3), seed, paper((35.9, 47.0), (36.1, 46.5))
    )
    fixed = iterate(partial(dsat, transforms=False), sat.system, 5)
    mmi_sat = evaluator.column(table, "MMI-SAT", fixed, sat, paper((34.5, 44.8), (33.5, 44.4)))
    dsats = iterate(dsat, sat.system, 5)
    best = evaluator.column(table, "DSAT-2, from ML-SAT", dsats, sat, paper((34.5, 44.8), (33.4, 44.2)))
    evaluator.claim("Claim: DSAT beats ML-SAT when seeded from it", sat, best)
    evaluator.claim("Claim: DSAT is better seeded from ML-SAT than from MMI", unseeded, best)
    evaluator.claim("Claim: DSAT beats MMI-SAT", mmi_sat, best)

    table = experiment.table(
        "Beyond the paper: DSAT's variances, and DLLT with DSAT",
        f"{NOTE} All rows include unsupervised MLLR.",
    )
    evaluator.add(table, best)
    evaluator.column(
        table, "DSAT with variances", iterate(partial(dsat, variances=True), sat.system, 5), best
    )
    on_dllt = evaluator.add(table, Row("DLLT + MLLR", asr.with_mllr(normalised.dllt.system)), best)
    both = evaluator.column(
        table, "DLLT, ML-SAT, DSAT", iterate(dsat, ml_sat(on_dllt.system, iterations=3), 4), best
    )
    evaluator.claim("Hope: DLLT adds to DSAT", best, both)
    evaluator.claim("Hope: DSAT adds to DLLT", on_dllt, both)
    return {"MMI": [baseline.system, *mmis], "DSAT": [sat.system, *dsats]}


def boosted(study: Study, normalised: Normalised) -> None:
    """Plain MMI soon overfits five hours; boosting and more smoothing are the usual remedy."""
    experiment, supervision, evaluator, _ = study
    table = experiment.table("Beyond the paper: DLLT with boosting", NOTE)
    mllt = evaluator.add(table, normalised.mllt)
    step = partial(asr.train_dllt, supervision, criterion=asr.Criterion("mmi", boost=0.3))
    dllt = evaluator.column(table, "boosted DLLT", iterate(step, mllt.system, 5), mllt)
    gaussians = iterate(partial(asr.train_mmi, supervision, iterations=1), mllt.system, 5)
    control = evaluator.column(table, "MLLT + boosted MMI", gaussians, mllt)
    evaluator.claim("Boosted DLLT beats MLLT", mllt, dllt)
    evaluator.claim("Boosted DLLT beats boosted MMI on the Gaussians alone", control, dllt)


if __name__ == "__main__":
    run(dllt_dsat)
