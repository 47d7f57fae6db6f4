"""An English model: an LF-MMI network, CMUdict, and a 4-gram of many genres."""

from dataclasses import replace
from typing import Annotated, Literal

import asr
import lm
from egs.common.command import Options, option, recipe, run
from egs.common.english.acoustics import Acoustics
from egs.common.english.data import EnglishData, audiobooks, everyday
from egs.common.english.language import Language, build_language
from egs.common.language import require_cmudict
from egs.common.systems import require_torch
from egs.common.tables import Report, Table

FIRST, TRIAL = 2.0, 0.3  # epochs: of the network that labels, at most, and of each side of its trial
EVERY = 4  # utterances of the clean test set, of which one is transcribed in each other condition


@recipe
def english(
    options: Options,
    corpus: Literal["librispeech", "everyday"] = "librispeech",
    epochs: Annotated[float, option("N", "Over the speech and a distorted copy of it.", True, min=0.01)] = 6,
) -> None:
    """Train a model, choose its weights on dev, and write it to OUT/model.

    `everyday` has varied speech and modern text. `librispeech` has five hours of audiobooks, and the novels.
    """
    require_torch()
    require_cmudict()
    data, workspace = (everyday if corpus == "everyday" else audiobooks)(options), options.workspace
    report = Report("The English model", options.out, note=data.note)
    language = build_language(data, workspace)
    recognizer = train(Acoustics(data, language.lexicon, workspace), language, epochs, report)
    recognizer.save(options.out / "model", graph=False)
    describe(data, language, report)
    report.write(workspace.seconds_saved, complete=False)
    test(recognizer, data, report)
    print(report.write(workspace.seconds_saved))


def train(acoustics: Acoustics, language: Language, epochs: float, report: Report) -> asr.Recognizer:
    """Self-training is taken up if a short trial of it makes fewer errors on dev than one without."""
    data, note = acoustics.data, "Both trials go on from the first network for the same number of steps."
    table, errors = report.table("Training, on dev", data.short_dev, note=note), {}

    def evaluated(name: str, system: asr.System, baseline: str | None = None) -> asr.Recognizer:
        recognizer = asr.Recognizer(
            system, language.graph, workspace=acoustics.workspace, rescoring=language.rescoring
        )
        recognizer, errors[name] = tuned(recognizer.rounded(), data, table, name, baseline)
        report.write(acoustics.workspace.seconds_saved, complete=False)
        return recognizer

    first = acoustics.first_network(first_epochs := min(FIRST, epochs / 3))
    labeller = evaluated("first network", first)
    more = acoustics.self_labelled(labeller) if len(data.untranscribed) else []
    later, with_more = acoustics.later_training(first, more), False
    if more:
        report.record("Untranscribed clips", {"usable": len(data.untranscribed), "self-labelled": len(more)})
        without, trial, short = "trial without self-training", "trial with it", TRIAL * first_epochs / FIRST
        evaluated(without, later(short, False))
        evaluated(trial, later(short, True), without)
        with_more = errors[trial] < errors[without]
    final = later(epochs - first_epochs, with_more)
    return evaluated(f"final network, with{'' if with_more else 'out'} self-training", final, "first network")


def tuned(
    recognizer: asr.Recognizer, data: EnglishData, table: Table, name: str, baseline: str | None
) -> tuple[asr.Recognizer, int]:
    """With the weights and the calibration that are best on dev, and its errors there, which get a row."""
    dev = data.pooled_dev
    lattices = list(recognizer.lattices(recognizer.prepare(dev), cached=True))
    weighting = replace(asr.calibrate(lattices, dev, asr.choose_weighting(lattices, dev)), mbr=True)
    texts = {decoded.id: decoded.text(weighting) for decoded in lattices}
    table.add(
        name,
        {split: {u.id: texts.get(u.id, "") for u in corpus} for split, corpus in data.short_dev.items()},
        baseline=baseline,
        details={"LM weight": weighting.lm_weight, "penalty": weighting.penalty},
    )
    return replace(recognizer, weighting=weighting), asr.score(dev, texts).errors


def describe(data: EnglishData, language: Language, report: Report) -> None:
    report.grid("The language model's text", language.genres)
    lines = []
    for name, corpus in data.tests.items():
        sentences = [lm.tokenize(text, language.graph.vocabulary) for text in corpus.transcripts().values()]
        small, large = (model.perplexity(sentences) for model in (language.graph, language.rescoring))
        line = {"test set": name, "words outside (%)": round(100 * large.oov / large.words, 2)}
        lines.append(line | {"graph's": round(small.perplexity), "rescoring": round(large.perplexity)})
    report.grid("Vocabulary and perplexities", lines)
    report.record("N-grams", {"graph": language.graph.counts, "rescoring": language.rescoring.counts})
    report.record("Transcribed speech", {"utterances": len(data.train), "speakers": len(data.train.speakers)})


def test(recognizer: asr.Recognizer, data: EnglishData, report: Report) -> None:
    """As users meet it: each file is transcribed alone."""
    alone = replace(recognizer, workspace=asr.Workspace(jobs=1, quiet=True))
    threads = replace(recognizer.workspace, scheduler=None)

    def transcribe(speech: asr.Corpus, condition: str) -> dict[str, str]:
        def texts() -> dict[str, str]:
            transcripts = threads.map(alone.transcribe, speech.utterances, condition)
            return {u.id.partition("@")[0]: text for u, text in zip(speech, transcripts, strict=True)}

        inputs = alone.system, alone.rescoring, alone.weighting, alone.search, repr(speech.utterances)
        return threads.cached_json("transcripts", inputs, texts)

    heard = {name: transcribe(corpus, name) for name, corpus in data.tests.items()}
    report.table("Test sets", data.tests, note="Each file is transcribed alone.").add("as recorded", heard)

    name, clean = next(iter(data.tests.items()))
    clean = asr.Corpus(clean.utterances[::EVERY])
    note = f"Every {EVERY}th utterance. The unseen noises and rooms are real, and the band is a filter."
    table = report.table("Other conditions", {name: clean}, note=note)
    table.add("as recorded", {name: {utterance.id: heard[name][utterance.id] for utterance in clean}})
    for condition, changed in data.unseen.conditions(clean).items():
        table.add(condition, {name: transcribe(changed, condition)}, baseline="as recorded")

    lines = []
    for family in (wordless := asr.Corpus(data.unseen.wordless())).speakers:
        stretches = asr.Corpus(utterance for utterance in wordless if utterance.speaker == family)
        minutes = sum((stretch.end or 0) - stretch.start for stretch in stretches) / 60
        words = sum(len(text.split()) for text in transcribe(stretches, family).values())
        lines.append({"unseen recordings of": family, "minutes": round(minutes, 1), "words": words})
    report.grid("Words that are heard where there are none", lines)


if __name__ == "__main__":
    run(english)
