"""AN4, from audio to WER: half an hour of spelled names, numbers and commands."""

from dataclasses import replace
from typing import Literal

import asr
from egs.common.command import Options, recipe, run
from egs.common.experiment import TITLES, Experiment

NOTE = (
    "AN4 has no dev set. Dev is a fifth of the training speakers, decoded by systems trained without them; "
    "it chooses the weights. Test is decoded by systems trained on all speakers."
)


@recipe
def an4(options: Options, corpus: Literal["an4"] = "an4") -> None:
    """Train monophones, triphones, LDA+MLLT, SAT and an SGMM on AN4, and decode with an4.dic and an4.lm."""
    experiment = Experiment("AN4", options.named_task(corpus), options.out, options.workspace)
    table = experiment.table("Systems", NOTE)
    previous = None
    for (stage, system), (_, held_out) in zip(
        asr.train_stages(experiment.train, experiment.lexicon),
        asr.train_stages(experiment.without_dev, experiment.lexicon),
        strict=True,
    ):
        result = experiment.evaluate(system, dev_system=held_out)
        result.add_to(
            table, TITLES[stage], previous, states=system.sizes.states, Gaussians=system.sizes.gaussians
        )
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

    weighting = experiment.confidences("SAT", result.with_mbr())
    replace(experiment.recognizer(system), weighting=weighting).save(options.out / "model")
    experiment.finish()


if __name__ == "__main__":
    run(an4)
