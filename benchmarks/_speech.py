"""The benchmarks' speech as files, and a comparison of alignments."""

import csv
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

import asr

RATE = 16000


def as_wav(corpus: asr.Corpus, folder: Path) -> asr.Corpus:
    """At 16 kHz, so that decoding and resampling are not timed."""
    folder.mkdir(parents=True, exist_ok=True)

    def convert(utterance: asr.Utterance) -> asr.Utterance:
        soundfile.write(folder / f"{utterance.id}.wav", *utterance.read(RATE))
        return replace(utterance, audio=folder / f"{utterance.id}.wav")

    return asr.Corpus(asr.Workspace(quiet=True).map(convert, corpus.utterances))


def write_manifest(corpus: asr.Corpus, path: Path) -> Path:
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = ((u.id, u.speaker, u.audio, u.text) for u in corpus)
        csv.writer(file).writerows([("id", "speaker", "audio", "text"), *rows])
    return path


def seconds(corpus: asr.Corpus) -> float:
    return sum(soundfile.info(utterance.audio).duration for utterance in corpus)


def first(corpus: asr.Corpus, length: float) -> Sequence[asr.Utterance]:
    """The utterances of the first `length` seconds."""
    ends = np.cumsum([soundfile.info(utterance.audio).duration for utterance in corpus])
    return corpus.utterances[: np.searchsorted(ends, length) + 1]


def join(utterances: Sequence[asr.Utterance], path: Path) -> None:
    """Write one recording, with its transcript beside it."""
    path.parent.mkdir(exist_ok=True)
    path.with_suffix(".txt").write_text("\n".join(utterance.text or "" for utterance in utterances))
    with soundfile.SoundFile(path, "w", RATE, 1) as file:
        for utterance in utterances:
            file.write(utterance.read()[0])


def word_error_rate(corpus: asr.Corpus, lines: str) -> float:
    """Of the `id words` lines that `asr decode` and `asr transcribe` print."""
    hypotheses = dict(line.partition(" ")[::2] for line in lines.splitlines())
    return asr.score(corpus, {utterance.id: hypotheses[utterance.id] for utterance in corpus}).wer


def boundary_distances(expected: Path, actual: Path) -> np.ndarray:
    """Seconds between two JSON alignments, at both ends of each word. A missing word is infinitely far."""
    spans: dict[str, list[tuple[float, float]]] = {}
    for word in json.loads(actual.read_text())["words"]:
        spans.setdefault(word["word"], []).append((word["start"], word["end"]))
    return np.concatenate(
        [
            np.abs(
                np.subtract(spans.get(word["word"], [(np.inf, np.inf)]), (word["start"], word["end"]))
            ).min(0)
            for word in json.loads(expected.read_text())["words"]
        ]
    )
