"""Five hours of LibriSpeech, from audio to WER, with 40,000 words."""

import logging
from dataclasses import replace
from enum import StrEnum
from importlib.util import find_spec
from typing import Annotated, Literal

import typer

from egs.common.command import Options, option, recipe, run
from egs.common.study import Study, default_search
from egs.common.systems import require_torch
from egs.librispeech.best import best
from egs.librispeech.language import four_gram
from egs.librispeech.lf_mmi import by_amount, by_budget
from egs.librispeech.mixtures import mixtures, sat_alone
from egs.librispeech.other import network, other_gaussians

log = logging.getLogger("egs.librispeech")

EPOCHS = 12  # of LF-MMI


class Part(StrEnum):
    SAT = "sat"
    MIXTURES = "mixtures"
    OTHER = "other"
    BEST = "best"
    LF_MMI = "lf-mmi"
    ALL = "all"


@recipe
def librispeech(
    options: Options,
    corpus: Literal["librispeech"] = "librispeech",
    part: Annotated[
        list[Part] | None, typer.Option("--part", "--half", help="It may repeat.", show_default="all")
    ] = None,
    epochs: Annotated[
        list[int] | None, option("N", "A budget for LF-MMI. It may repeat.", str(EPOCHS), min=1)
    ] = None,
    hours_of_speech: Annotated[
        list[float] | None, option("H", "Set LF-MMI beside `best` on only this much. It may repeat.", min=0.1)
    ] = None,
) -> None:
    """Train every stage of `asr train`, and last the best system; rescore with a 4-gram and by MBR.

    The parts are the Gaussian mixtures up to boosted MMI; f-bMMI, the SGMM and the network; the best of
    those together; and LF-MMI. `sat` is the one row of the first part that stands beside Kaldi's.
    """
    parts = set(Part) if not part or Part.ALL in part else set(part)
    if parts == {Part.LF_MMI}:
        require_torch()
    if not (has_torch := find_spec("torch")) and parts - {Part.SAT, Part.MIXTURES}:
        log.warning("Systems with a network are left out, as torch is missing: `pip install torch`.")
    task = options.named_task(corpus)
    report = options.report("LibriSpeech, five hours", task.note)
    study = Study(report, task, test_sets=1, search=default_search)
    large = None if parts == {Part.SAT} else four_gram(study)
    if Part.MIXTURES in parts:
        mixtures(replace(study, test_sets=None), large)
    elif Part.SAT in parts:
        sat_alone(study)
    if Part.OTHER in parts:
        supervision = other_gaussians(study)
        if has_torch:
            network(study, supervision, large)
    if Part.BEST in parts and has_torch:
        best(replace(study, features="plp", vtln=True), large)
    if Part.LF_MMI in parts and has_torch:
        budgets = sorted(set(epochs or [EPOCHS]))
        if hours_of_speech:
            by_amount(study, hours_of_speech, budgets)
        else:
            by_budget(study, budgets, large)
    report.finish()


if __name__ == "__main__":
    run(librispeech)
