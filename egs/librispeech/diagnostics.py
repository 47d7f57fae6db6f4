"""Measurements that tell why MMI and sequential LDA gain as much or as little as they do."""

from collections.abc import Mapping

import asr
from egs.common.study import Study
from egs.common.systems import train_until

ALPHAS = (0.3, 1.0)  # of sLDA: the paper's best, with MLLT and without


def on_training_speech(study: Study, supervision: asr.Supervision, systems: Mapping[str, asr.System]) -> None:
    """A gain that new lattices take away is stale. One that they leave, and dev lacks, is memorised."""
    lines = []
    for name, system in systems.items():
        check = supervision.check_lattices(system, asr.Criterion())
        lines.append(
            {
                "system": name,
                "objective, SAT's lattices": round(check.old_objective, 4),
                "objective, its own": round(check.new_objective, 4),
                "WER, SAT's lattices": round(check.old_wer, 1),
                "WER, its own": round(check.new_wer, 1),
                "words": check.words,
            }
        )
    note = "A sample of the training speech, with a unigram language model. The objective is MMI's, a frame."
    study.report.table("Discriminative training, on its own speech", lines, note)


def slda_angles(study: Study) -> None:
    supervision = asr.Supervision(study.train, train_until(study.train, study.lexicon, "lda-mllt"))
    found = {alpha: asr.train_slda(supervision, alpha=alpha, iterations=1).diagnostics for alpha in ALPHAS}
    angles = {f"sLDA, alpha {alpha:g}": found[alpha]["sLDA: principal angles to LDA"][:1] for alpha in ALPHAS}
    angles["LDA without a sixteenth of the speech"] = found[ALPHAS[0]][
        "sLDA: largest angles of resampled LDA"
    ]
    lines = [
        {"projection": name, "largest principal angle": ", ".join(f"{angle:.1f}" for angle in degrees)}
        for name, degrees in angles.items()
    ]
    study.report.table("Sequential LDA's angle to LDA", lines, "In degrees, on LDA+MLLT's lattices.")
