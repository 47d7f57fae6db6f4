"""An LF-MMI model beside its SAT: the time to decode, the denominator's share, LHUC, grammars and streaming.

The model is the one that `egs.librispeech --part lf-mmi` leaves in OUT/lf-mmi-model. The speech is dev.
"""

import cProfile
import pstats
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import asr
import lm
from benchmarks._measure import command_line, timed
from benchmarks._speech import RATE
from egs.common.corpora import librispeech

_GROUPS = 2  # of chunks in a step, with a call of the denominator for each
_PAUSE = 1.0  # seconds of digital silence that follow each recording in a stream


def decoding(recognizers: dict[str, asr.Recognizer], corpus: asr.Corpus) -> None:
    """From features to the words of minimum Bayes risk, at the default beams."""
    print("| model | CPU s for a second of audio | WER |\n|---|--:|--:|")
    for name, recognizer in recognizers.items():
        data = recognizer.prepare(corpus)
        list(recognizer.lattices(data.sample(1)))  # loads the graph and the kernels

        def decode(recognizer: asr.Recognizer = recognizer, data: asr.Dataset = data) -> dict[str, str]:
            return {decoded.id: decoded.text(recognizer.weighting) for decoded in recognizer.lattices(data)}

        cost, texts = timed(decode)
        print(
            f"| {name} | {100 * cost.cpu / data.frames:.4f} | {asr.score(corpus, texts).wer:.2f} |",
            flush=True,
        )


def step(data: asr.Dataset, sat: asr.System, filter_banks: asr.Dataset) -> None:
    profile, uncached = cProfile.Profile(), replace(filter_banks, workspace=asr.Workspace(None, 1, True))
    asr.train_lf_mmi(data.sample(20_000), sat, uncached, epochs=0.01, layers=1)  # loads the kernels
    profile.runcall(asr.train_lf_mmi, data, sat, uncached, epochs=0.08)
    seconds = {
        (Path(file).stem, name): total / calls
        for (file, _, name), (calls, _, _, total, _) in vars(pstats.Stats(profile))["stats"].items()
        if calls
    }
    whole, denominator = seconds["training", "_step"], _GROUPS * seconds["denominator", "__call__"]
    print(f"\nA step takes {whole:.3f} s, and its denominator {denominator:.3f} s.", flush=True)


def adaptation(recognizer: asr.Recognizer, corpus: asr.Corpus, utterances: int) -> None:
    """Each speaker's first utterances are adapted to, and the next ones decoded."""
    speakers = [[u for u in corpus if u.speaker == name] for name in corpus.speakers]
    scored = [asr.Corpus(speech[utterances : 2 * utterances]) for speech in speakers]
    print(f"\n| LHUC on {utterances} utterances | WER |\n|---|--:|")
    for name, unsupervised in ("none", None), ("with transcripts", False), ("without", True):
        texts: dict[str, asr.Transcript] = {}
        for speech, rest in zip(speakers, scored, strict=True):
            adapted = recognizer
            if unsupervised is not None:
                adapted = asr.adapt(
                    recognizer, asr.Corpus(speech[:utterances]), "lhuc", unsupervised=unsupervised
                )
            texts |= adapted.decode(rest)
        print(
            f"| {name} | {asr.score(asr.Corpus(u for part in scored for u in part), texts).wer:.2f} |",
            flush=True,
        )


def grammars(recognizer: asr.Recognizer, corpus: asr.Corpus) -> None:
    """The grammar holds every other one of the short sentences."""
    short = [utterance for utterance in corpus if len((utterance.text or "").split()) <= 8]
    inside, outside = asr.Corpus(short[::2]), asr.Corpus(short[1::2])
    print(f"\n| reject | right, of {len(inside)} in the grammar | rejected, of {len(outside)} others |")
    print("|--:|--:|--:|")
    for reject in 0, 0.25, 0.5, 0.75, 1:
        model = recognizer.with_grammar(list(inside.transcripts().values()), reject=reject)
        right = sum(model.transcribe(u).lower() == (u.text or "").lower() for u in inside)
        print(f"| {reject} | {right} | {sum(not model.transcribe(u) for u in outside)} |", flush=True)


def streaming(recognizer: asr.Recognizer, corpus: asr.Corpus, chunks: Sequence[int]) -> None:
    """A delay runs from the end of the last word, as the Gaussians align it, to the last final transcript."""
    recordings = {utterance.id: utterance.read(RATE)[0] for utterance in corpus}
    ends = {name: aligned.transcript.words[-1].end for name, aligned in asr.align(recognizer, corpus).items()}
    offline = {name: recognizer.transcribe(samples) for name, samples in recordings.items()}
    print("\n| chunks | WER | CPU s for a second | delay: median; 95%; most |\n|---|--:|--:|--:|")
    print(f"| whole files | {asr.score(corpus, offline).wer:.2f} | | |")

    def stream(samples: np.ndarray, chunk: int) -> tuple[str, float]:
        live, finals, last = recognizer.stream(), list[asr.Transcript](), np.inf
        samples = np.concatenate([samples, np.zeros(round(_PAUSE * RATE), np.float32)])
        for first in range(0, len(samples), chunk):
            if ended := live.accept(samples[first : first + chunk]):
                finals, last = finals + ended, (first + chunk) / RATE
        left = live.finish()
        return " ".join(finals + left), np.inf if left else last

    def stream_all(chunk: int) -> dict[str, tuple[str, float]]:
        return {name: stream(samples, chunk) for name, samples in recordings.items()}

    for chunk in chunks:
        cost, results = timed(partial(stream_all, chunk))
        wer = asr.score(corpus, {name: text for name, (text, _) in results.items()}).wer
        delays = [results[name][1] - end for name, end in ends.items()]
        seconds = sum(len(samples) / RATE + _PAUSE for samples in recordings.values())
        late = f"{np.median(delays):.2f}; {np.quantile(delays, 0.95):.2f}; {max(delays):.2f}"
        print(f"| {1000 * chunk // RATE} ms | {wer:.2f} | {cost.cpu / seconds:.3f} | {late} |", flush=True)


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--model", type=Path, required=True)
    parser.add_argument("--cache", type=Path, help="that of the recipe")
    arguments = parser.parse_args()
    workspace = asr.Workspace(arguments.cache, 1, True)
    task, network = (
        librispeech(arguments.corpora, workspace),
        asr.Recognizer.load(arguments.model, workspace=workspace),
    )
    sat = asr.Recognizer(network.system.for_alignment, network.language_model, workspace=workspace)
    decoding({"SAT": sat, "LF-MMI": network}, asr.Corpus(task.dev.utterances[::2]))
    data = asr.trainable(sat.prepare(task.train), lm.read_lexicon(task.lexicon))
    step(data, sat.system, network.prepare(task.train))
    adaptation(network, task.dev, 20)
    grammars(network, task.dev)
    streaming(network, asr.Corpus(task.dev.utterances[::6]), (320, 16000))


if __name__ == "__main__":
    main()
