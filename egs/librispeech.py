"""Five hours of LibriSpeech, from audio to WER, with 40,000 words."""

from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Literal

import numpy as np

import asr
import lm
from asr._decoding.formats import hypothesis_lines
from asr._files import read_arrays, write_arrays, write_text
from egs import _corpora
from egs._command import Cache, Corpora, Jobs, Out, Quiet, run
from egs._experiment import TITLES, Experiment

PRUNING = 1e-8  # of the 4-gram, so that rescoring needs little memory


def librispeech(
    out: Out,
    corpora: Corpora = None,
    corpus: Literal["librispeech"] = "librispeech",
    cache: Cache = None,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Train monophones, triphones, LDA+MLLT and SAT, then rescore with a 4-gram and decode by MBR."""
    task = _corpora.librispeech(corpora)
    experiment = Experiment("LibriSpeech, five hours", task, out, cache, jobs, quiet)
    table = experiment.table(
        "Maximum-likelihood systems", "Searches use the small trigram. The 4-gram rescores SAT's lattices."
    )
    previous = None
    for stage, system in asr.train_stages(experiment.train, experiment.lexicon):
        result = experiment.evaluate(system)
        result.add_to(table, TITLES[stage], previous, states=system.hmms.size, Gaussians=system.gmm.size)
        previous = TITLES[stage]
        experiment.write()

    for split, texts in result.hypotheses.items():
        write_text(out / f"sat-{split}.txt", hypothesis_lines(texts))
    oracle = {
        split: asr.oracle_wer(own, experiment.corpora[split].transcripts())
        for split, own in result.lattices.items()
    }
    experiment.report.record("SAT: oracle WER of the lattices", oracle)
    replace(experiment.recognizer(system), weighting=experiment.confidences("SAT", result)).save(
        out / "model"
    )
    replace(result, weighting=replace(result.weighting, mbr=True)).add_to(table, "SAT, MBR", "SAT")

    if task.lm_text:
        large = four_gram(experiment, task.lm_text)
        experiment.report.record(f"n-grams of the 4-gram, pruned at {PRUNING:g}", large.counts)
        result = experiment.rescored(
            result, lambda own: asr.rescore_language(own, experiment.language_model, large)
        )
        result.add_to(table, "SAT, 4-gram", "SAT")
        replace(result, weighting=replace(result.weighting, mbr=True)).add_to(
            table, "SAT, 4-gram, MBR", "SAT, 4-gram"
        )
    print(experiment.write())


def four_gram(experiment: Experiment, text: Path) -> lm.NgramModel:
    """Kneser-Ney on the novels and the training transcripts."""
    lexicon = experiment.lexicon

    def train() -> lm.NgramModel:
        spoken = (lm.tokenize(item.text or "", lexicon.vocabulary) for item in experiment.train)
        sentences = chain(lm.read_sentences([text], lexicon.vocabulary), spoken)
        return lm.train_ngram(sentences, order=4, vocabulary=lexicon).prune(PRUNING)

    return experiment.workspace.cached(
        "4-gram",
        (np.fromfile(text, np.uint8), experiment.train, list(lexicon), PRUNING),
        train,
        lambda model, folder: write_arrays(folder / "lm.npz", model.to_arrays()),
        lambda folder: lm.NgramModel.from_arrays(read_arrays(folder / "lm.npz")),
    )


if __name__ == "__main__":
    run(librispeech)
