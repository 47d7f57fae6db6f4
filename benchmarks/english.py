"""The English model as users meet it: a short file, each file alone, and a long one; and PocketSphinx.

The `asr` command is timed whole, in a process of its own with a warm cache, on WAV files.
"""

import tempfile
from pathlib import Path

import soundfile

import asr
from benchmarks._measure import Cost, alone, command_line, run_asr, timed
from benchmarks._speech import as_wav, join, seconds, word_error_rate
from egs.common.corpora import librispeech


def row(work: str, audio: float, cost: Cost, result: str) -> None:
    print(f"| {work} | {audio / 60:.1f} | {cost} | {cost.cpu / audio:.3f} | {result} |", flush=True)


def pocketsphinx(corpus: asr.Corpus) -> tuple[Cost, float]:
    from pocketsphinx import Decoder

    peer = Decoder(samprate=16000, loglevel="FATAL")

    def recognise(utterance: asr.Utterance) -> str:
        peer.start_utt()
        peer.process_raw(soundfile.read(utterance.audio, dtype="int16")[0].tobytes(), full_utt=True)
        peer.end_utt()
        return peer.hyp().hypstr if peer.hyp() else ""

    cost, hypotheses = timed(lambda: {utterance.id: recognise(utterance) for utterance in corpus})
    return cost, asr.score(corpus, hypotheses).wer


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--every", type=int, default=1, help="use every nth utterance of test")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch, test = Path(folder), librispeech(arguments.corpora).tests["test"]
        test = as_wav(asr.Corpus(test.utterances[:: arguments.every]), scratch)
        short = min(test, key=lambda utterance: abs(soundfile.info(utterance.audio).duration - 5))
        run_asr("transcribe", short.audio)
        print("| work | minutes of audio | CPU s | wall s | peak GB | CPU s a second | result |")
        print("|---|--:|--:|--:|--:|--:|---|")
        costs = sorted((run_asr("transcribe", short.audio)[0] for _ in range(5)), key=lambda cost: cost.wall)
        row("one short file", seconds(asr.Corpus([short])), costs[2], "the median of five runs")
        cost, lines = run_asr("transcribe", *(utterance.audio for utterance in test))
        row("each file alone", seconds(test), cost, f"WER {word_error_rate(test, lines):.2f}%")
        join(test.utterances, long := scratch / "long" / "long.wav")
        cost, text = run_asr("transcribe", long)
        wer = asr.score(asr.load_corpus(long.parent), {"long": text}).wer
        row("joined into one file", seconds(test), cost, f"WER {wer:.2f}%")
        cost, wer = alone(pocketsphinx, test)
        row("PocketSphinx, each file alone", seconds(test), cost, f"WER {wer:.2f}%")


if __name__ == "__main__":
    main()
