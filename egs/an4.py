"""AN4, from audio to WER: half an hour of spelled names, numbers and commands."""

from dataclasses import replace
from typing import Literal

import asr
from asr.cli.options import Jobs, Quiet, Scheduler, start
from egs.common import corpora as _corpora
from egs.common.command import Cache, Corpora, Out, run
from egs.common.experiment import TITLES, Experiment

NOTE = (
    "AN4 has no dev set. Dev is a fifth of the training speakers, decoded by systems trained without them; "
    "it chooses the weights. Test is decoded by systems trained on all speakers."
)


def an4(
    out: Out,
    corpora: Corpora = None,
    corpus: Literal["an4"] = "an4",
    cache: Cache = None,
    scheduler: Scheduler = None,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Train monophones, triphones, LDA+MLLT, SAT and an SGMM on AN4, and decode with an4.dic and an4.lm."""
    workspace = start(jobs, quiet, cache or out / "cache", scheduler)
    experiment = Experiment("AN4", _corpora.an4(corpora), out, workspace)
    table = experiment.table("Systems", NOTE)
    previous = None
    for (stage, system), (_, held_out) in zip(
        asr.train_stages(experiment.train, experiment.lexicon),
        asr.train_stages(experiment.without_dev, experiment.lexicon),
        strict=True,
    ):
        result = experiment.evaluate(system, dev_system=held_out)
        result.add_to(table, TITLES[stage], previous, states=system.hmms.size, Gaussians=system.gmm.size)
        previous = TITLES[stage]

    result.with_mbr().add_to(table, "SAT, MBR", "SAT")
    softer = asr.train_baum_welch(experiment.train, system)
    softer_held_out = asr.train_baum_welch(experiment.without_dev, held_out)
    experiment.evaluate(softer, dev_system=softer_held_out).add_to(table, "SAT, then Baum-Welch", "SAT")
    boosted = asr.train_mmi(asr.Supervision(experiment.train, system), system)
    boosted_held_out = asr.train_mmi(asr.Supervision(experiment.without_dev, held_out), held_out)
    experiment.evaluate(boosted, dev_system=boosted_held_out).add_to(table, "SAT, then boosted MMI", "SAT")
    sgmm, sgmm_held_out = (
        asr.train_sgmm(experiment.train, system),
        asr.train_sgmm(experiment.without_dev, held_out),
    )
    experiment.evaluate(sgmm, dev_system=sgmm_held_out).add_to(table, "SGMM", "SAT")

    replace(experiment.recognizer(system), weighting=experiment.confidences("SAT", result.with_mbr())).save(
        out / "model"
    )
    print(experiment.write())


if __name__ == "__main__":
    run(an4)
