"""Transcripts as text."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from asr._decoding.transcripts import Transcript

Format = Literal["txt", "json", "ctm"]


def hypothesis_lines(texts: Mapping[str, str]) -> str:
    """`utterance-id word word ...`, as `asr score` reads."""
    return "".join(f"{name} {text}".rstrip() + "\n" for name, text in texts.items())


def render(transcripts: Mapping[str, "Transcript"], form: Format) -> str:
    """Hypothesis lines, a JSON object on a line for each utterance, or NIST's CTM with confidences."""
    if form == "txt":
        return hypothesis_lines(transcripts)
    lines = []
    for name, transcript in transcripts.items():
        if form == "ctm":
            lines += [
                f"{name} 1 {w.start:.2f} {w.end - w.start:.2f} {w.text} {w.confidence:.3f}"
                for w in transcript.words
            ]
        else:
            words = [
                {"word": w.text, "start": w.start, "end": w.end, "confidence": round(w.confidence, 4)}
                for w in transcript.words
            ]
            lines.append(json.dumps({"id": name, "text": transcript, "words": words}, ensure_ascii=False))
    return "".join(line + "\n" for line in lines)
