"""Raut, Yu and Gales: adaptive training with discriminative mapping transforms (DMT)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import asr
from asr.cli.options import Jobs, Quiet, Scheduler, start
from egs.common import corpora as _corpora
from egs.common.adapting import Adapted
from egs.common.command import Cache, Corpora, CorpusName, Out, run
from egs.common.experiment import Experiment
from egs.common.rescoring import Evaluator, Row, paper_gain
from egs.dllt_dsat import PLP, train_baseline

MPE = asr.Criterion("mpe", acoustic_scale=0.04)
ITERATIONS = 4  # of MPE, of ML-SAT and of each kind of discriminative SAT, as in the paper
CLASSES = (16, 64, 256)  # of the DMT: the paper's 1,000 are 18 by hours of speech, and 150 by Gaussians
FEW_SECONDS = (3, 10)
NOTE = "Rows rescore the lattices of SI, the unadapted MPE system, whose best paths are the hypothesis."
LEAK = "*Reference* rows adapt to the transcripts of the speech that they are scored on."


class Study(NamedTuple):
    experiment: Experiment
    supervision: asr.Supervision
    evaluator: Evaluator


def dmt(
    out: Out,
    corpora: Corpora = None,
    corpus: CorpusName = "librispeech",
    cache: Cache = None,
    scheduler: Scheduler = None,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Rerun Tables 1 to 3, and try confidences, and a DMT on MAPLR for a few seconds of speech."""
    task = getattr(_corpora, corpus)(corpora)
    workspace = start(jobs, quiet, cache or out / "cache", scheduler)
    plain = Experiment(f"DMT on {corpus}", task, out, workspace, features=PLP, tests=("test",))
    experiment = plain.variant(vtln=True)
    data = experiment.without_dev
    warped = train_baseline(data, experiment.lexicon)
    hlda = asr.train_hlda(data, warped)
    supervision = asr.Supervision(data, hlda)
    smoothing = asr.Smoothing(tau=25, toward_ml=True)
    si = asr.train_mmi(supervision, hlda, criterion=MPE, smoothing=smoothing, iterations=ITERATIONS)
    study = Study(experiment, supervision, Evaluator.of(experiment, si))
    front_end(study, plain, warped, hlda)

    mapped = choose_classes(study, asr.with_mllr(si))
    classes = len(mapped.mean_transforms().mapping.matrices)  # type: ignore[union-attr]
    ml_sat = asr.train_ml_sat(supervision, asr.with_mllr(hlda), iterations=ITERATIONS)
    schemes = table_1(study, ml_sat, classes)
    table_2(study, ml_sat, schemes)
    table_3(study, mapped, schemes, classes)
    confidences(study, schemes)
    few_seconds(study, mapped)
    recognizer = replace(experiment.recognizer(schemes["MLLR+DMT"]), weighting=study.evaluator.weighting)
    recognizer.save(out / "model")
    print(experiment.write())


def front_end(study: Study, plain: Experiment, warped: asr.System, hlda: asr.System) -> None:
    experiment, _, evaluator = study
    table = experiment.table(
        "The front end", "The first row is decoded; the others rescore the last one's lattices."
    )
    plain.evaluate(train_baseline(plain.without_dev, plain.lexicon)).add_to(table, "PLP, CMVN")
    previous = Row("PLP, CMVN", None)
    for name, system in (
        ("+ VTLN", warped),
        ("+ third derivatives, HLDA", hlda),
        ("+ MPE (SI)", evaluator.system),
    ):
        previous = evaluator.add(table, Row(name, system), previous)
    experiment.report.record("SI", {"states": hlda.hmms.size, "Gaussians": hlda.gmm.size})
    experiment.report.record("Warps of the test speakers", dict(experiment.data["test"].warps))


def choose_classes(study: Study, si: asr.System) -> asr.System:
    """The SI system with the DMT that is best on dev."""
    experiment, supervision, evaluator = study
    table = experiment.table(
        "The number of DMT classes", f"{NOTE} Dev chooses; test shows what the choice costs."
    )
    baseline = evaluator.add(table, Row("SI, MLLR", Adapted(si)))
    systems = [asr.train_dmt(supervision, si, classes=classes, iterations=3) for classes in CLASSES]
    for classes, system in zip(CLASSES, systems, strict=True):
        evaluator.add(table, Row(f"SI, MLLR+DMT, {classes} classes", Adapted(system)), baseline)
    experiment.write()
    return min(systems, key=lambda system: evaluator.dev_errors(Adapted(system)))


def table_1(study: Study, ml_sat: asr.System, classes: int) -> dict[str, asr.System]:
    """Train the three schemes. Each iteration updates the transforms, and then the canonical model."""
    experiment, supervision, _ = study
    canonical = partial(
        asr.train_dsat,
        supervision,
        criterion=MPE,
        smoothing=asr.Smoothing(tau=25),
        transforms=False,
        variances=True,
    )
    transforms: dict[str, Callable[[asr.System, int], asr.System]] = {
        "MLLR": lambda system, i: system,
        "MLLR+DMT": lambda system, i: asr.train_dmt(supervision, system, classes=None if i else classes),
        "DLT": lambda system, i: asr.train_dlt(supervision, system),
    }
    schemes, accuracies = {}, dict[str, list[float]]()
    for name, update in transforms.items():
        system, accuracies[name] = ml_sat, []
        for i in range(ITERATIONS):
            system = update(system, i)
            accuracies[name].append(supervision.objective(system, MPE))
            system = canonical(system)
        schemes[name] = system
    schemes["MLLR+DMT"] = asr.train_dmt(supervision, schemes["MLLR+DMT"], iterations=3)
    papers = {
        "MLLR": (0.783, 0.817, 0.836, 0.848),
        "MLLR+DMT": (0.803, 0.840, 0.861, 0.874),
        "DLT": (0.821, 0.863, 0.887, 0.902),
    }
    experiment.report.grid(
        "Table 1: expected phone accuracy on the training set",
        [
            {"iteration": i}
            | {name: round(own[i], 4) for name, own in accuracies.items()}
            | {f"paper: {name}": own[i] for name, own in papers.items()}
            for i in range(ITERATIONS)
        ],
        note="Measured after each iteration's transforms, before its model update.",
    )
    experiment.write()
    return schemes


def table_2(study: Study, ml_sat: asr.System, schemes: dict[str, asr.System]) -> None:
    experiment, _, evaluator = study
    table = experiment.table("Table 2: the DSAT schemes", f"{NOTE} {LEAK}")
    si = evaluator.add(table, Row("SI", evaluator.system))
    rows = {}
    for source, wers in (("reference", (24.3, 23.6, 18.4, 22.5)), ("hypothesis", (27.0, 26.4, 28.1, 25.3))):
        adapted = partial(Adapted, source=source)  # type: ignore[arg-type]
        row = Row(f"SI, MLLR, {source}", adapted(asr.with_mllr(evaluator.system)))
        mllr = evaluator.add(table, row, si, paper_gain(29.2, wers[0]))
        evaluator.add(table, Row(f"ML-SAT, MLLR, {source}", adapted(ml_sat)), mllr)
        row = Row(f"DSAT, MLLR, {source}", adapted(schemes["MLLR"]))
        rows["MLLR", source] = evaluator.add(table, row, mllr, paper_gain(wers[0], wers[1]))
        for name, wer in (("DLT", wers[2]), ("MLLR+DMT", wers[3])):
            row = Row(f"DSAT, {name}, {source}", adapted(schemes[name], dlt=name == "DLT"))
            rows[name, source] = evaluator.add(table, row, rows["MLLR", source], paper_gain(wers[1], wer))
        experiment.write()
    for name in ("MLLR", "MLLR+DMT"):
        evaluator.claim(
            f"Claim: with the reference, DLT beats {name}", rows[name, "reference"], rows["DLT", "reference"]
        )
        evaluator.claim(
            f"Claim: with the hypothesis, {name} beats DLT",
            rows["DLT", "hypothesis"],
            rows[name, "hypothesis"],
        )
    evaluator.claim(
        "Claim: with the hypothesis, MLLR+DMT beats MLLR",
        rows["MLLR", "hypothesis"],
        rows["MLLR+DMT", "hypothesis"],
    )


def table_3(study: Study, mapped: asr.System, schemes: dict[str, asr.System], classes: int) -> None:
    experiment, supervision, evaluator = study
    table = experiment.table("Table 3: MLLR+DMT as the test transform of every model", NOTE)
    plain = evaluator.add(table, Row("SI, MLLR", Adapted(asr.with_mllr(evaluator.system))))
    si = evaluator.add(table, Row("SI, MLLR+DMT", Adapted(mapped)), plain, paper_gain(27.0, 26.2))
    evaluator.claim("Claim: a DMT helps the SI model", plain, si)
    matched = Row("DSAT with MLLR+DMT", Adapted(schemes["MLLR+DMT"]))
    for name in ("MLLR", "DLT"):
        system = asr.train_dmt(supervision, schemes[name], classes=classes, iterations=3)
        row = evaluator.add(table, Row(f"DSAT with {name}", Adapted(system)), si, paper_gain(26.2, 25.6))
        evaluator.claim(f"Claim: training with the DMT beats adding one to DSAT with {name}", row, matched)
    evaluator.add(table, matched, si, paper_gain(26.2, 25.3))
    experiment.write()


def confidences(study: Study, schemes: dict[str, asr.System]) -> None:
    experiment, _, evaluator = study
    table = experiment.table("Beyond the paper: each word weighted by its confidence", NOTE)
    for name in ("MLLR", "DLT"):
        plain = evaluator.add(table, Row(f"DSAT, {name}", Adapted(schemes[name], dlt=name == "DLT")))
        row = Row(f"DSAT, {name}, confidences", replace(plain.system, source="confidences"))
        evaluator.claim(f"Confidences help {name}", plain, evaluator.add(table, row, plain))
    experiment.write()


def few_seconds(study: Study, mapped: asr.System) -> None:
    experiment, supervision, evaluator = study
    note = f"{NOTE} Only each speaker's first seconds are adapted to; CMVN and VTLN still see all."
    table = experiment.table("Beyond the paper: a DMT on MAPLR, for a few seconds of speech", note)
    si = evaluator.add(table, Row("SI", evaluator.system))
    mllr = asr.with_mllr(evaluator.system)
    maplr = asr.train_prior(supervision.data, mllr)
    both = replace(mapped, speakers=replace(mapped.mean_transforms(), prior=maplr.mean_transforms().prior))
    for seconds in FEW_SECONDS:
        rows = [si]
        for name, system in (("MLLR", mllr), ("MAPLR", maplr), ("MAPLR+DMT", both)):
            rows.append(
                evaluator.add(table, Row(f"{name}, {seconds} s", Adapted(system, seconds=seconds)), rows[-1])
            )
        evaluator.claim(f"MAPLR beats MLLR on {seconds} seconds", rows[1], rows[2])
        evaluator.claim(f"A DMT helps MAPLR on {seconds} seconds", rows[2], rows[3])


if __name__ == "__main__":
    run(dmt)
