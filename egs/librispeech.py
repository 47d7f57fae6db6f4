"""Five hours of LibriSpeech, from audio to WER, with 40,000 words."""

import functools
import logging
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import asr
import lm
from egs.common.best import BLEND, SPEEDS, sat_and_network
from egs.common.command import Options, option, recipe, run
from egs.common.experiment import TITLES, Experiment, Result
from egs.common.files import write_file
from egs.common.language import four_gram
from egs.common.lf_mmi import BY_TIME, by_amount, by_budget
from egs.common.systems import require_torch, train_until
from egs.common.tables import Table

log = logging.getLogger("egs.librispeech")

Part = Literal["mixtures", "other", "best", "lf-mmi", "all"]

EPOCHS = 12  # of LF-MMI
SHARES = (0.3, 0.45)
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
BEST = (
    "Features are PLP with VTLN and normalised variances. The network and MMI are trained on three speeds. "
    f"The network and the SGMM each leave {BLEND:.0%} of their scores to boosted MMI Gaussians. "
    "The network searches with the small trigram, and the SGMM rescores its lattices."
)


@recipe
def librispeech(
    options: Options,
    corpus: Literal["librispeech"] = "librispeech",
    part: Annotated[Part, typer.Option("--part", "--half")] = "all",
    epochs: Annotated[
        list[int] | None, option("N", "A budget for LF-MMI. It may repeat.", str(EPOCHS), min=1)
    ] = None,
    hours_of_speech: Annotated[
        list[float] | None, option("H", "Set LF-MMI beside `best` on only this much. It may repeat.", min=0.1)
    ] = None,
) -> None:
    """Train every stage of `asr train`, and last the best system; rescore with a 4-gram and by MBR.

    The parts are the Gaussian mixtures up to boosted MMI; f-bMMI, the SGMM and the network; the best of
    those together; and LF-MMI.
    """
    if part == "lf-mmi":
        require_torch()
    task, title = options.named_task(corpus), "LibriSpeech, five hours"
    out, workspace = options.out, options.workspace
    if part == "best":
        experiment = Experiment(title, task, out, workspace, features="plp", vtln=True, tests=1)
    else:
        experiment = Experiment(title, task, out, workspace, tests=1 if part in ("other", "lf-mmi") else None)
    large = None
    if task.lm_text:
        large = four_gram(
            task.lm_text, [item.text or "" for item in experiment.train], experiment.lexicon, workspace
        )
        experiment.report.record("n-grams of the 4-gram", large.counts)
    if part in ("mixtures", "all"):
        mixtures(experiment, large, out)
    if part in ("other", "all"):
        other_models(experiment.only("dev", "test"), large)
    if part in ("best", "all"):
        warped = experiment if part == "best" else experiment.variant(features="plp", vtln=True)
        best(warped.only("dev", "test"), large, out)
    if part == "lf-mmi" or (part == "all" and find_spec("torch")):
        budgets = sorted(set(epochs or [EPOCHS]))
        if hours_of_speech:
            by_amount(experiment.only("dev", "test"), hours_of_speech, budgets)
        else:
            lf_mmi(experiment.only("dev", "test"), large, out, budgets)
    experiment.finish()


def mixtures(experiment: Experiment, large: lm.NgramModel | None, out: Path) -> None:
    table = experiment.table(
        "Maximum-likelihood systems", "Searches use the small trigram. The 4-gram rescores SAT's lattices."
    )
    previous = None
    for stage, system in asr.train_stages(experiment.train, experiment.lexicon):
        result = experiment.evaluate(system)
        result.add_to(
            table, TITLES[stage], previous, states=system.sizes.states, Gaussians=system.sizes.gaussians
        )
        previous = TITLES[stage]
        experiment.write()

    for split, texts in result.hypotheses.items():
        lines = (f"{name} {text}".rstrip() + "\n" for name, text in texts.items())
        write_file(out / f"sat-{split}.txt", "".join(lines))
    oracle = {
        split: asr.oracle_wer(lattices, experiment.corpora[split].transcripts())
        for split, lattices in result.lattices.items()
    }
    experiment.report.record("SAT: oracle WER of the lattices", oracle)
    experiment.confidences("SAT", result)
    refinements(experiment, table, "SAT", result, large)

    system = discriminative(experiment, system)
    boosted = experiment.evaluate(system)
    table = experiment.table(
        "Boosted MMI", "The iteration that is best on dev, through every pass of the search."
    )
    result.add_to(table, "SAT")
    boosted.add_to(table, "boosted MMI", "SAT")
    refinements(experiment, table, "boosted MMI", boosted, large)
    weighting = replace(experiment.confidences("boosted MMI", boosted), mbr=True)
    replace(experiment.recognizer(system), weighting=weighting).save(out / "model")


def refinements(
    experiment: Experiment, table: Table, name: str, result: Result, large: lm.NgramModel | None
) -> None:
    """Rows for MBR, for the 4-gram, and for both."""
    result.with_mbr().add_to(table, f"{name}, MBR", name)
    if large:
        result = experiment.rescored(
            result, lambda lattices: asr.rescore_language(lattices, experiment.language_model, large)
        )
        result.add_to(table, f"{name}, 4-gram", name)
        result.with_mbr().add_to(table, f"{name}, 4-gram, MBR", f"{name}, 4-gram")
    experiment.write()


def discriminative(experiment: Experiment, sat: asr.System) -> asr.System:
    """A table of the three criteria by iteration. Returns the best iteration of boosted MMI."""
    note = (
        "Rows rescore SAT's lattices, and speakers' transforms are estimated anew for each. "
        "A star marks the iteration that is best on dev; only that one is run on test."
    )
    table = experiment.table("Discriminative training of SAT", note)
    on_dev, on_both = experiment.only("dev"), experiment.only("dev", "test")
    supervision, dev_baseline, baseline = (
        asr.Supervision(experiment.train, sat),
        on_dev.evaluate(sat),
        on_both.evaluate(sat),
    )
    baseline.add_to(table, "SAT")

    def dev_hypotheses(system: asr.System) -> dict[str, dict[str, str]]:
        inputs = system, sat, experiment.language_model, experiment.data["dev"]
        return experiment.workspace.cached_json(
            "rescored", inputs, lambda: on_dev.under(system, dev_baseline).hypotheses
        )

    for name, (iterations, settings) in CRITERIA.items():
        systems, system = [], sat
        for _ in range(iterations):
            systems.append(system := asr.train_mmi(supervision, system, iterations=1, **settings))
        texts = [dev_hypotheses(system) for system in systems]
        errors = [asr.score(experiment.corpora["dev"], hypotheses["dev"]).errors for hypotheses in texts]
        chosen = systems[errors.index(min(errors))]
        for iteration, (system, hypotheses) in enumerate(zip(systems, texts, strict=True), 1):
            if system is chosen:
                on_both.under(system, baseline).add_to(table, f"{name}, iteration {iteration} *", "SAT")
            else:
                table.add(f"{name}, iteration {iteration}", hypotheses, baseline="SAT")
        experiment.write()
    return chosen


def other_models(experiment: Experiment, large: lm.NgramModel | None) -> None:
    """The other last stages of `asr train`, with their defaults. The network's rows need torch."""
    note = "Each is decoded through every pass. The cross-entropy network rescores the next row's lattices."
    table, data = experiment.table("Other models on SAT's features", note), experiment.train
    sat = train_until(data, experiment.lexicon, "sat")
    experiment.evaluate(sat).add_to(table, "SAT")
    supervision = asr.Supervision(data, sat)
    experiment.evaluate(asr.train_fmmi(supervision, sat)).add_to(table, "f-bMMI", "SAT")
    experiment.evaluate(asr.train_sgmm(data, sat)).add_to(table, "SGMM", "SAT")
    experiment.write()
    if not find_spec("torch"):
        log.warning("The network's rows are left out, as torch is missing: `pip install torch`.")
        return
    network = asr.train_network(data, sat)
    result = experiment.evaluate(asr.train_network_mmi(supervision, network))
    experiment.under(network, result).add_to(table, "network, cross entropy", "SAT")
    result.add_to(table, "network, boosted MMI", "network, cross entropy")
    refinements(experiment, table, "network, boosted MMI", result, large)


def best(experiment: Experiment, large: lm.NgramModel | None, out: Path) -> None:
    """All that helped on dev: VTLN, SAT, speed perturbation, three kinds of model, the 4-gram and MBR."""
    if not find_spec("torch"):
        log.warning("The best system is left out, as torch is missing: `pip install torch`.")
        return
    sat, network = sat_and_network(experiment)
    varied = experiment.at_speeds(*SPEEDS)
    supervision = asr.Supervision(varied.sample(2 * varied.frames // 3), sat)
    network = asr.train_network_mmi(supervision, network, epochs=1, rate=1.5e-4)
    first = replace(asr.train_mmi(supervision, sat), acoustics=network.acoustics, blend=BLEND)
    second = replace(first, acoustics=asr.train_sgmm(experiment.train, sat, iterations=10).acoustics)

    table = experiment.table("The best system", BEST)
    experiment.only("dev").evaluate(sat).add_to(table, "SAT")
    searched = experiment.evaluate(first)
    searched.add_to(table, "network", "SAT")
    rescored = experiment.under(second, searched)
    rescored.add_to(table, "SGMM", "SAT")
    combinations(experiment, table, "", searched, rescored)
    if large:
        rescore = partial(asr.rescore_language, old=experiment.language_model, new=large)
        searched, rescored = (experiment.rescored(result, rescore) for result in (searched, rescored))
        searched.add_to(table, "network, 4-gram", "network")
        combinations(experiment, table, ", 4-gram", searched, rescored)
    weighting = replace(searched.weighting, mbr=True)
    replace(experiment.recognizer(first), weighting=weighting, rescoring=large).save(out / "best-model")


def lf_mmi(experiment: Experiment, large: lm.NgramModel | None, out: Path, budgets: list[int]) -> None:
    table = experiment.table("LF-MMI", BY_TIME)
    for name, system, result in by_budget(experiment, table, budgets):
        refinements(experiment, table, name, result, large)
        weighting = replace(experiment.confidences(name, result), mbr=True)
        replace(experiment.recognizer(system), weighting=weighting).save(out / "lf-mmi-model")


def combinations(experiment: Experiment, table: Table, suffix: str, first: Result, second: Result) -> None:
    """Rows for MBR on the network's lattices, and on those and the SGMM's in the shares chosen on dev."""
    first.with_mbr().add_to(table, f"network{suffix}, MBR", f"network{suffix}")

    @functools.cache
    def hypotheses(split: str, share: float) -> dict[str, str]:
        pairs = zip(first.lattices[split], second.lattices[split], strict=True)
        weightings = first.weighting, second.weighting
        return {pair[0].id: asr.combine(pair, weightings, shares=(1 - share, share)) for pair in pairs}

    share = min(
        SHARES, key=lambda share: asr.score(experiment.corpora["dev"], hypotheses("dev", share)).errors
    )
    table.add(
        f"network and SGMM{suffix}, MBR",
        {split: hypotheses(split, share) for split in first.lattices},
        baseline=f"network{suffix}, MBR",
        details={"the SGMM's share": share},
    )
    experiment.write()


if __name__ == "__main__":
    run(librispeech)
