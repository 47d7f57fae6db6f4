"""Gaussian mixtures: every stage of `asr train` up to SAT, and then three discriminative criteria."""

from dataclasses import replace
from typing import Any

import asr
import lm
from egs.common.report import Row, lines_of, references
from egs.common.study import Study
from egs.common.systems import TITLES, sizes_of, train_until
from egs.librispeech.diagnostics import on_training_speech, slda_angles
from egs.librispeech.language import refinements

CRITERIA: dict[str, tuple[int, dict[str, Any]]] = {  # iterations, and arguments of `train_mmi`
    "MMI": (4, {"criterion": asr.Criterion("mmi")}),
    "MPE": (
        3,
        {
            "criterion": asr.Criterion("mpe", acoustic_scale=0.04),
            "smoothing": asr.Smoothing(tau=25, toward_ml=True),
        },
    ),
    "boosted MMI": (6, {}),
}


def mixtures(study: Study, large: lm.NgramModel | None) -> None:
    report = study.report
    rows = list[Row]()
    for stage, system in asr.train_stages(study.train, study.lexicon):
        lattices = study.lattices(system)
        rows.append(study.read(TITLES[stage], lattices, system, rows[-1] if rows else None, sizes_of(system)))

    sat_row = rows[-1]
    report.write_hypotheses(sat_row, "sat")
    oracle = {split: asr.oracle_wer(lattices[split], references(study.scored[split])) for split in lattices}
    report.record("SAT: oracle WER of the lattices", oracle)
    study.calibrate(sat_row, lattices)
    rows += refinements(study, sat_row, lattices, system, large)
    note = "Searches use the small trigram. The 4-gram rescores SAT's lattices."
    report.table("Maximum-likelihood systems", lines_of(*rows), note)

    system = discriminative(study, system, sat_row)["boosted MMI"]
    lattices = study.lattices(system)
    boosted = study.read("boosted MMI", lattices, system, sat_row)
    rows = [sat_row, boosted, *refinements(study, boosted, lattices, system, large)]
    note = "The iteration that is best on dev, through every pass of the search."
    report.table("Boosted MMI", lines_of(*rows), note)
    weighting = replace(study.calibrate(boosted, lattices), mbr=True)
    replace(study.recognizer(system), weighting=weighting).save(report.out / "model")
    slda_angles(study)


def discriminative(study: Study, sat: asr.System, sat_row: Row) -> dict[str, asr.System]:
    """A table of the criteria by iteration. Returns the iteration of each that is best on dev."""
    supervision = asr.Supervision(study.train, sat)
    lattices = study.lattices(sat, ("dev", study.tests[0]))
    chosen = {}
    lines = []
    for name, (iterations, settings) in CRITERIA.items():
        systems = [sat]
        for _ in range(iterations):
            systems.append(asr.train_mmi(supervision, systems[-1], iterations=1, **settings))
        wers = {i: study.rescored_wer(systems[i], sat) for i in range(1, iterations + 1)}
        best = min(wers, key=wers.__getitem__)
        chosen[name] = systems[best]
        rescored = study.rescore(lattices, systems[best], sat_row.weighting.lm_weight)
        row = study.read(f"{name}, iteration {best}", rescored, systems[best], sat_row)
        curve = ", ".join(f"{wer:.2f}" for wer in wers.values())
        lines.append({"system": row.name, "dev by iteration": curve} | row.cells())
    note = (
        "Rows rescore SAT's lattices, and speakers' transforms are estimated anew for each. "
        "Only the iteration that is best on dev is run on test."
    )
    study.report.table("Discriminative training of SAT", lines, note)
    on_training_speech(study, supervision, {"SAT": sat} | chosen)
    return chosen


def sat_alone(study: Study) -> None:
    """The hypotheses of its best paths are left in OUT/sat-test.txt, for `asr compare`."""
    sat, row = sat_baseline(study)
    study.report.write_hypotheses(row, "sat")
    study.report.table("SAT", lines_of(row, study.read_by_mbr(row, study.lattices(sat))))


def sat_baseline(study: Study) -> tuple[asr.System, Row]:
    """For the other parts, which may be run without this one."""
    sat = train_until(study.train, study.lexicon, "sat")
    return sat, study.report.rows.get("SAT") or study.read("SAT", study.lattices(sat), sat)
