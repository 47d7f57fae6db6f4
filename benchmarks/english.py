"""The English model as users meet it: each file alone, a short file, a long one, and a chapter to align.

The `asr` command is timed whole, in a process of its own with a warm cache, on WAV files.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

import asr
from benchmarks._measure import Cost, alone, command_line, cost_of
from benchmarks.system import as_wav, pocketsphinx, seconds
from egs.common.corpora import librispeech

CHAPTER = 1800  # seconds
PARTS = ("short", "files", "peer", "long", "align")


def run(*arguments: object) -> tuple[Cost, str]:
    started = time.perf_counter()
    call = [sys.executable, "-m", "asr", *map(str, arguments), "--quiet", "--jobs", "1"]
    with subprocess.Popen(call, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"asr {arguments[0]} failed")
    return cost_of(usage, time.perf_counter() - started), output


def join(utterances: Sequence[asr.Utterance], path: Path) -> list[float]:
    """Write one recording, with its transcript beside it, and return when each utterance starts."""
    path.parent.mkdir(exist_ok=True)
    path.with_suffix(".txt").write_text("\n".join(utterance.text or "" for utterance in utterances))
    with soundfile.SoundFile(path, "w", 16000, 1) as file:
        starts = []
        for utterance in utterances:
            starts.append(file.frames / 16000)
            file.write(utterance.read()[0])
    return starts


def first(corpus: asr.Corpus, length: float) -> Sequence[asr.Utterance]:
    ends = np.cumsum([soundfile.info(utterance.audio).duration for utterance in corpus])
    return corpus.utterances[: np.searchsorted(ends, length) + 1]


def row(work: str, audio: float, cost: Cost, result: str) -> None:
    print(f"| {work} | {audio / 60:.1f} | {cost} | {cost.cpu / audio:.3f} | {result} |", flush=True)


def files(test: asr.Corpus, part: asr.Corpus) -> None:
    cost, lines = run("transcribe", *(utterance.audio for utterance in test))
    heard = dict(line.partition(" ")[::2] for line in lines.splitlines())
    wers = [asr.score(own, {u.id: heard[u.id] for u in own}).wer for own in (test, part)]
    row("each file alone", seconds(test), cost, "WER {:.2f}%; {:.2f}% on PocketSphinx's part".format(*wers))


def long(utterances: Sequence[asr.Utterance], scratch: Path) -> None:
    join(utterances, path := scratch / "long" / "long.wav")
    cost, text = run("transcribe", path)
    wer = asr.score(asr.load_corpus(path.parent), {"long": text}).wer
    row("joined into one file", soundfile.info(path).duration, cost, f"WER {wer:.2f}%")


def align(utterances: Sequence[asr.Utterance], scratch: Path) -> None:
    starts = join(utterances, path := scratch / "chapter" / "chapter.wav")
    cost, _ = run("align", path.parent, "--format", "json", "--out", scratch / "aligned")
    whole = json.loads((scratch / "aligned" / "chapter.json").read_text())
    apart = asr.align(asr.Recognizer.load(), asr.Corpus(utterances))
    expected = [
        (w.text, at + w.start, at + w.end)
        for u, at in zip(utterances, starts, strict=True)
        for w in apart[u.id].transcript.words
    ]
    found: dict[str, list[tuple[float, float]]] = {}
    for word in whole["words"]:
        found.setdefault(word["word"], []).append((word["start"], word["end"]))
    errors = np.array(
        [
            np.abs(np.subtract(found.get(text, [(np.inf, np.inf)]), times)).min(axis=0)
            for text, *times in expected
        ]
    )
    doubted = sum(bool(one.doubts) for one in apart.values())
    result = f"{(errors < 0.03001).mean():.1%} of {errors.size} boundaries within 30 ms of those found apart"
    result += f", where {doubted} of {len(apart)} utterances are doubted"
    row("aligning one file", soundfile.info(path).duration, cost, result)


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--every", type=int, default=1, help="give PocketSphinx every nth file")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch, test = Path(folder), librispeech(arguments.corpora).tests["test"]
        test = as_wav(asr.Corpus(test.utterances[: None if arguments.parts != ["short"] else 40]), scratch)
        part = asr.Corpus(test.utterances[:: arguments.every])
        short = min(test, key=lambda utterance: abs(soundfile.info(utterance.audio).duration - 5))
        run("transcribe", short.audio)
        print("| work | minutes of audio | CPU s | wall s | peak GB | CPU s a second | result |")
        print("|---|--:|--:|--:|--:|--:|---|")
        if "short" in arguments.parts:
            costs = sorted((run("transcribe", short.audio)[0] for _ in range(5)), key=lambda cost: cost.wall)
            row("one short file", seconds(asr.Corpus([short])), costs[2], "the median of five runs")
        if "files" in arguments.parts:
            files(test, part)
        if "peer" in arguments.parts:
            cost, wer = alone(pocketsphinx, part)
            row(f"PocketSphinx, one file in {arguments.every}", seconds(part), cost, f"WER {wer:.2f}%")
        if "long" in arguments.parts:
            long(first(test, CHAPTER / 2), scratch)
            long(test.utterances, scratch)
        if "align" in arguments.parts:
            align(first(test, CHAPTER), scratch)


if __name__ == "__main__":
    main()
