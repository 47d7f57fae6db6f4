"""Half an hour of two speakers in turn, with a TextGrid tier each, against its turns as separate files.

The recording is joined from read LibriSpeech utterances, so nobody interrupts or overlaps.
"""

import tempfile
from collections.abc import Sequence
from itertools import chain, cycle, zip_longest
from pathlib import Path

import numpy as np
import soundfile
from praatio.textgrid import openTextgrid

import asr
from asr.corpus.annotation import Interval, speaker_tiers
from asr.recognition.textgrid import tiers_as_textgrid
from benchmarks._measure import command_line, run_asr

SECONDS, RATE = 1800, 16000
TOLERANCE = 0.030  # seconds
SPEAKERS = ("251", "6313")  # of dev-clean

Turns = list[tuple[str, Interval]]


def write_corpora(utterances: Sequence[asr.Utterance], joined: Path, apart: Path) -> Turns:
    """Write the conversation in both forms. The speakers have too little speech, so it recurs."""
    turns: Turns = []
    joined.mkdir()
    with soundfile.SoundFile(joined / "talk.wav", "w", RATE, 1) as recording:
        for number, utterance in enumerate(cycle(utterances)):
            if (start := recording.frames / RATE) >= SECONDS:
                break
            recording.write(samples := utterance.read(RATE)[0])
            turns.append((utterance.speaker, Interval(start, recording.frames / RATE, utterance.text or "")))
            (folder := apart / utterance.speaker).mkdir(parents=True, exist_ok=True)
            soundfile.write(folder / f"{number:04}.wav", samples, RATE)
            (folder / f"{number:04}.txt").write_text(utterance.text or "")
    (joined / "talk.TextGrid").write_text(tiers_as_textgrid(speaker_tiers(turns), turns[-1][1].end))
    return turns


def boundary_errors(turns: Turns, joined: Path, apart: Path) -> np.ndarray:
    """Seconds between the two alignments, at both ends of each word. A missing word is infinitely far."""
    whole, errors = openTextgrid(str(joined / "talk.TextGrid"), False), list[float]()
    for number, (speaker, turn) in enumerate(turns):
        words = [w for w in whole.getTier(f"{speaker} - words").entries if turn.start <= w.start < turn.end]
        for word in openTextgrid(str(apart / f"{number:04}.TextGrid"), False).getTier("words").entries:
            start, end = turn.start + word.start, turn.start + word.end
            distances = ((abs(w.start - start), abs(w.end - end)) for w in words if w.label == word.label)
            errors += min(distances, default=(np.inf, np.inf))
    return np.array(errors)


def main() -> None:
    dev = command_line(__doc__).parse_args().corpora / "LibriSpeech" / "dev-clean"
    alternating = chain.from_iterable(zip_longest(*(asr.load_corpus(dev / name) for name in SPEAKERS)))
    with tempfile.TemporaryDirectory() as scratch:
        joined, apart, out = (Path(scratch, name) for name in ("joined", "apart", "out"))
        turns = write_corpora(list(filter(None, alternating)), joined, apart)
        # The separate turns go first, so that any compiling is counted there.
        costs = {
            corpus.name: run_asr("align", corpus, "--out", out / corpus.name)[0] for corpus in (apart, joined)
        }
        errors = boundary_errors(turns, out / "joined", out / "apart")
    print("| form | CPU s | wall s | peak GB |\n|---|--:|--:|--:|")
    print("\n".join(f"| {name} | {cost} |" for name, cost in costs.items()))
    print(
        f"\n{turns[-1][1].end / 60:.1f} minutes, {len(turns)} turns, {len(errors)} word boundaries: "
        f"{np.mean(errors <= TOLERANCE):.2%} within {1000 * TOLERANCE:.0f} ms, worst {errors.max():.3f} s"
    )


if __name__ == "__main__":
    main()
