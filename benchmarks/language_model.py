"""Time, memory and LibriSpeech dev perplexity of a 4-gram on 13M words, beside the small trigram."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import lm
from benchmarks._measure import alone, command_line, timed
from egs.common.corpora import librispeech

THRESHOLD = 1e-7


def train(folder: Path, out: Path) -> lm.NgramModel:
    words = lm.read_words(folder / "lexicon.txt")
    sentences = lm.read_sentences([folder / "novels.txt.xz"], lm.Vocabulary(words))
    model = lm.train_ngram(sentences, order=4, vocabulary=words)
    lm.write_arpa(model, out)
    return model


def prune(arpa: Path, out: Path) -> lm.NgramModel:
    model = lm.read_arpa(arpa).prune(THRESHOLD)
    lm.write_arpa(model, out)
    return model


def measure(job: Callable[[], lm.NgramModel], dev: list[str]) -> str:
    """The table's cells for one job."""
    cost, model = timed(job)
    result = model.perplexity(lm.tokenize(text, model.vocabulary) for text in dev)
    counts = " + ".join(f"{count:,}" for count in model.counts)
    return f"{cost} | {counts} | {result.perplexity:.1f} | {result.oov}"


def main() -> None:
    corpora = command_line(__doc__).parse_args().corpora
    folder = corpora / "english-lm"
    dev = [utterance.text or "" for utterance in librispeech(corpora).dev]

    print("| model | work | CPU s | wall s | peak GB | n-grams by order | dev perplexity | OOV |")
    print("|---|---|--:|--:|--:|---|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        full, pruned = Path(scratch, "full.arpa"), Path(scratch, "pruned.arpa")
        for name, work, job in [
            ("small trigram", "read", partial(lm.read_arpa, folder / "trigram-small.arpa.gz")),
            ("4-gram", "train, write", partial(train, folder, full)),
            (f"4-gram pruned at {THRESHOLD:g}", "read, prune, write", partial(prune, full, pruned)),
        ]:
            print(f"| {name} | {work} | {alone(measure, job, dev)} |", flush=True)
    print("\nDev is a part of LibriSpeech dev-clean, so these figures do not compare with published ones.")


if __name__ == "__main__":
    main()
