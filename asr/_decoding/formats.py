"""Transcripts and lattices as lines of text."""

import json
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from asr._decoding.transcripts import Decoded, Transcript
    from decoder import Lattice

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


def nbest_lines(one: "Decoded", lattice: "Lattice", weights: tuple[float, float], n: int) -> Iterator[str]:
    for rank, (_, arcs) in enumerate(lattice.nbest(n, *weights), 1):
        graph, acoustic = lattice.graph_cost[arcs].sum(), lattice.acoustic_cost[lattice.segment[arcs]].sum()
        yield f"{one.id}\t{rank}\t{graph:.3f}\t{acoustic:.3f}\t{' '.join(lattice.words(arcs))}"


def posterior_lines(one: "Decoded", lattice: "Lattice", weights: tuple[float, float]) -> Iterator[str]:
    total: dict[tuple[float, float, str], float] = {}
    for span, word, share in zip(
        lattice.word_spans(), lattice.word, lattice.posteriors(*weights), strict=True
    ):
        key = (*one.seconds(*span), lattice.symbols.words[word])
        total[key] = total.get(key, 0) + share
    for (start, end, text), share in sorted(total.items()):
        if text:
            yield f"{one.id}\t{start:.2f}\t{end:.2f}\t{text}\t{share:.4g}"


def phone_lines(one: "Decoded", lattice: "Lattice", weights: tuple[float, float]) -> Iterator[str]:
    for phone, *span in lattice.phones(lattice.best_path(*weights)):
        start, end = one.seconds(*span)
        yield f"{one.id} 1 {start:.2f} {end - start:.2f} {phone}"
