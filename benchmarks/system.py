"""Time and memory of features, training, graph building and decoding; WER against speed beside PocketSphinx.

Audio is decoded to WAV first, and the kernels are compiled first, both untimed.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import soundfile

import asr
import lm
from asr.training.data import usable
from benchmarks._measure import Cost, alone, command_line, timed
from egs.common.corpora import Task, librispeech
from egs.common.plots import plot_lines

SEARCHES = [(8, 500), (10, 1500), (None, None), (14, 10_000)]  # beam and active states; None is the default


def as_wav(corpus: asr.Corpus, folder: Path) -> asr.Corpus:
    def convert(utterance: asr.Utterance) -> asr.Utterance:
        soundfile.write(folder / f"{utterance.id}.wav", *utterance.read())
        return replace(utterance, audio=folder / f"{utterance.id}.wav")

    return asr.Corpus(asr.Workspace(quiet=True).map(convert, corpus.utterances))


def warm_up(task: Task) -> None:
    few = asr.Corpus(task.train.utterances[:6])
    words = {word.lower() for text in few.transcripts().values() for word in text.split()}
    recognizer = asr.train(
        few, lexicon=lm.letter_lexicon(words), until="sat", workspace=asr.Workspace(quiet=True)
    )
    recognizer.decode(few)


def features(task: Task, scratch: Path) -> Cost:
    return timed(lambda: asr.prepare(task.train, workspace=asr.Workspace(scratch / "features", 1, True)))[0]


def training(task: Task, scratch: Path, jobs: int) -> tuple[Cost, asr.System]:
    lexicon = lm.read_lexicon(task.lexicon)
    data, _ = usable(asr.prepare(task.train, workspace=asr.Workspace(scratch / "features")), lexicon)
    data = replace(data, workspace=asr.Workspace(None, jobs, True))
    return timed(lambda: list(asr.train_stages(data, lexicon))[-1][1])


def graph(task: Task, model: Path, system: asr.System) -> tuple[Cost, str]:
    recognizer = asr.Recognizer(system, lm.read_arpa(task.lm))
    cost, compiled = timed(lambda: recognizer.graph)
    recognizer.save(model)
    return cost, f"{len(compiled.pdf):,} states, {len(compiled.arcs):,} arcs"


def decoding(corpus: asr.Corpus, model: Path, beam: float | None, active: int | None) -> tuple[Cost, float]:
    """From WAV files to words, through both passes and lattices."""
    recognizer = asr.Recognizer.load(model, workspace=asr.Workspace(None, 1, True))
    if beam and active:
        recognizer = replace(recognizer, search=replace(recognizer.search, beam=beam, max_active=active))
    cost, hypotheses = timed(lambda: recognizer.decode(corpus))
    return cost, asr.score(corpus, hypotheses).wer


def pocketsphinx(corpus: asr.Corpus) -> tuple[Cost, float]:
    from pocketsphinx import Decoder

    peer = Decoder(samprate=16000, loglevel="FATAL")

    def hear(utterance: asr.Utterance) -> str:
        peer.start_utt()
        peer.process_raw(soundfile.read(utterance.audio, dtype="int16")[0].tobytes(), full_utt=True)
        peer.end_utt()
        return peer.hyp().hypstr if peer.hyp() else ""

    cost, hypotheses = timed(lambda: {utterance.id: hear(utterance) for utterance in corpus})
    return cost, asr.score(corpus, hypotheses).wer


def seconds(corpus: asr.Corpus) -> float:
    return sum(soundfile.info(utterance.audio).duration for utterance in corpus)


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--out", type=Path, required=True, help="a folder for the model and the plot")
    parser.add_argument("--jobs", type=int, nargs="+", default=[1, 2], help="train with each of these")
    parser.add_argument(
        "--every", type=int, default=6, help="PocketSphinx and the curve hear every nth of dev"
    )
    parser.add_argument("--curve", action="store_true", help="also plot WER against speed")
    arguments = parser.parse_args()
    task, model = librispeech(arguments.corpora), arguments.out / "model"
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        task = replace(task, train=as_wav(task.train, scratch), dev=as_wav(task.dev, scratch))
        dev, part = task.dev, asr.Corpus(task.dev.utterances[:: arguments.every])
        alone(warm_up, task)
        print("| work | jobs | CPU s | wall s | peak GB | note |\n|---|--:|--:|--:|--:|---|")
        print(f"| MFCC | 1 | {alone(features, task, scratch)} | |")
        for jobs in arguments.jobs:
            cost, system = alone(training, task, scratch, jobs)
            print(f"| features to SAT | {jobs} | {cost} | |", flush=True)
        cost, size = alone(graph, task, model, system)
        print(f"| the graph | 1 | {cost} | {size} |")
        cost, wer = alone(decoding, dev, model, None, None)
        print(f"| decoding dev | 1 | {cost} | {cost.cpu / seconds(dev):.4f} a second, WER {wer:.2f}% |")
        cost, wer = peer = alone(pocketsphinx, part)
        print(f"| PocketSphinx | 1 | {cost} | {cost.cpu / seconds(part):.3f} a second |", flush=True)
        if arguments.curve:
            runs = {
                "Latticework": [alone(decoding, part, model, *one) for one in SEARCHES],
                "PocketSphinx": [peer],
            }
            curves = {
                name: [(cost.cpu / seconds(part), wer) for cost, wer in own] for name, own in runs.items()
            }
            labels = (
                f"{len(part)} utterances of LibriSpeech dev",
                "CPU seconds for a second of audio",
                "WER (%)",
            )
            plot_lines(arguments.out / "speed.png", curves, *labels, log_x=True)


if __name__ == "__main__":
    main()
