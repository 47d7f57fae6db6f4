"""The tables of LF-MMI: its WER by the time that it is trained for, and by the amount of speech."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import asr
from egs.common.experiment import Experiment, Result
from egs.common.systems import train_until
from egs.common.tables import Table

FILTERS = 40
BY_TIME = (
    "SAT adapts to each speaker, and LF-MMI takes each utterance alone. CPU hours are those of the network: "
    "the first budget's as measured, and the others' in proportion, since they go on from it."
)
BY_AMOUNT = "A third of dev chooses the weights. Words are those of minimum Bayes risk."


def with_filter_banks(experiment: Experiment) -> Experiment:
    options = replace(experiment.train.options, kind="fbank", num_filters=FILTERS)
    return experiment.variant(features=options).only(*experiment.data)


def by_budget(
    experiment: Experiment, table: Table, budgets: Sequence[int]
) -> Iterator[tuple[str, asr.System, Result]]:
    """Add a row for SAT, and one for each number of epochs, which is yielded with its name."""
    sat, banks = train_until(experiment.train, experiment.lexicon, "sat"), with_filter_banks(experiment)
    train = partial(asr.train_lf_mmi, experiment.train, sat, banks.train)

    def hours_an_epoch() -> float:
        begun = time.process_time()
        train(epochs=budgets[0])
        return (time.process_time() - begun) / 3600 / budgets[0]

    hours = experiment.workspace.cached_json("lf-mmi-timing", (sat, banks.train, budgets[0]), hours_an_epoch)
    experiment.evaluate(sat).add_to(table, "SAT")
    for epochs in budgets:
        name, result = f"LF-MMI, {epochs} epochs", banks.evaluate(system := train(epochs=epochs))
        result.add_to(table, name, "SAT", None, **{"CPU hours": round(epochs * hours, 2)})
        yield name, system, result


def by_amount(experiment: Experiment, amounts: Sequence[float], budgets: Sequence[int]) -> None:
    """On these hours of the training speech, from all its speakers, with the same lexicon and LM."""
    task = replace(experiment.task, dev=asr.Corpus(experiment.task.dev.utterances[::3]))
    experiment = experiment.variant(task).only(*experiment.data)
    table, banks = experiment.table("LF-MMI on less speech", BY_AMOUNT), with_filter_banks(experiment)
    for hours in amounts:
        data = experiment.train.sample(round(hours * 3600 / experiment.train.options.frame_shift))
        stages, baseline = dict(asr.train_stages(data, experiment.lexicon, "best")), f"{hours:g} h: best"
        experiment.evaluate(list(stages.values())[-1]).with_mbr().add_to(table, baseline)
        for epochs in budgets:
            result = banks.evaluate(asr.train_lf_mmi(data, stages["sat"], banks.train, epochs=epochs))
            result.with_mbr().add_to(table, f"{hours:g} h: LF-MMI, {epochs} epochs", baseline)
            experiment.write()
