"""Choosing the last stage and the decoding weights, on speech that is held out of training."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from asr.features.dataset import Dataset
from asr.recognition.recognizer import Recognizer
from asr.recognition.tuning import calibrate, choose_weighting
from asr.scoring import Comparison, Score, score
from asr.system.system import System
from lm import NgramModel, tokenize

log = logging.getLogger(__name__)

_SHARE, _MOST_FRAMES = 0.1, 90_000
_LEAST_UTTERANCES, _LEAST_WORDS = 5, 50
_MANY_SPEAKERS = 10  # from which whole speakers are held out
_LIKELY = 0.2  # the p-value at which an earlier stage is believed to be better
_WORDS_TO_CALIBRATE = 1000


class Choice(NamedTuple):
    stage: str
    recognizer: Recognizer
    score: Score
    summary: str = ""


def hold_out(data: Dataset) -> tuple[Dataset, Dataset] | None:
    """The training part, and a held-out tenth of at most a quarter of an hour. None if that is too little."""
    share = min(_SHARE, _MOST_FRAMES / data.frames)
    # Copies of an utterance, at other speeds or in other rooms, must be on one side.
    unit = "speaker" if len({name.partition("@")[0] for name in data.speakers}) >= _MANY_SPEAKERS else "id"
    origin = {item.id: getattr(item, unit).partition("@")[0] for item in data}
    names = sorted(set(origin.values()))
    count = max(1, round(share * len(names)))
    chosen = {names[(2 * i + 1) * len(names) // (2 * count)] for i in range(count)}
    rest = data.filter(lambda item: origin[item.id] not in chosen)
    held = data.filter(lambda item: origin[item.id] in chosen).sample(2 * _MOST_FRAMES)
    words = sum(len(tokenize(item.text or "")) for item in held)
    enough = len(held) >= _LEAST_UTTERANCES and words >= _LEAST_WORDS and rest.frames > data.frames / 2
    return (rest, held) if enough else None


def choose(stages: Iterable[tuple[str, System]], language_model: NgramModel, *prepared: Dataset) -> Choice:
    """The last stage, unless an earlier one is probably better, with its best weights.

    `prepared` is the held-out speech, in each kind of features that a stage needs.
    """
    references, best = {item.id: item.text or "" for item in prepared[0]}, None
    for stage, system in stages:
        held = next(data for data in prepared if data.options == system.pipeline.options)
        recognizer = Recognizer(system, language_model, workspace=held.workspace)
        decoded = list(recognizer.lattices(held))
        weighting = replace(choose_weighting(decoded, references), mbr=True)
        result = score(
            references,
            {utterance.id: utterance.text(weighting) for utterance in decoded},
            letters=system.dictionary.lexicon.letters,
        )
        if result.words >= _WORDS_TO_CALIBRATE:
            weighting = calibrate(decoded, references, weighting)
        log.info("%s: held-out WER %.2f%% (%d / %d words)", stage, result.wer, result.errors, result.words)
        if not best or result.errors <= best.score.errors or Comparison(best.score, result).p_value > _LIKELY:
            best = Choice(stage, replace(recognizer, weighting=weighting), result)
    assert best
    vocabulary = language_model.vocabulary
    unknown = sum(
        not vocabulary.find(word) for text in references.values() for word in tokenize(text, vocabulary)
    )
    weighting = best.recognizer.weighting
    summary = (
        f"Chose {best.stage}, with LM weight {weighting.lm_weight:g} and penalty {weighting.penalty:g}: "
        f"WER {best.score.wer:.2f}% on {len(held)} held-out utterances, "
        f"{unknown / best.score.words:.1%} of whose words are not in the language model"
    )
    return best._replace(summary=summary)
