"""An LF-MMI model beside its SAT: the time to decode, and the denominator's share of a training step.

The model is the one that `egs.librispeech --part lf-mmi` leaves in OUT/lf-mmi-model. The speech is dev.
"""

import cProfile
import pstats
from dataclasses import replace
from pathlib import Path

import asr
import lm
from benchmarks._measure import command_line, timed
from egs.common.corpora import librispeech

_GROUPS = 2  # of chunks in a step, with a call of the denominator for each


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


if __name__ == "__main__":
    main()
