"""`asr score` and `asr compare`.

Reports are printed as plain text, never through rich, so that a word such as `[b]` is not taken for markup.
"""

import json
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.cells import cell_len

from asr import scoring as _scoring
from asr.cli.options import Encoding, JsonOption
from asr.runtime.files import write_text
from asr.runtime.outputs import guarding
from asr.scoring import Comparison, Counts, Score, UtteranceScore, read_references, read_transcripts
from asr.scoring.page import page

_SIGNIFICANCE = 0.05
_FEW_SEGMENTS = 50
_LINE_WIDTH = 100


class Unit(StrEnum):
    word = "word"
    char = "char"

    @property
    def rate(self) -> str:
        return "WER" if self is Unit.word else "CER"

    @property
    def plural(self) -> str:
        return "words" if self is Unit.word else "characters"


_HYP_HELP = "lines of `utterance-id word word ...`, or sclite's trn."
Ref = Annotated[Path, typer.Argument(metavar="REF", help=f"What was said: a corpus, {_HYP_HELP}")]
UnitOption = Annotated[Unit, typer.Option(help="Count errors in words or in characters.")]


def score(
    ref: Ref,
    hyp: Annotated[Path, typer.Argument(metavar="HYP", help=f"What was recognised: {_HYP_HELP}")],
    unit: UnitOption = Unit.word,
    by_speaker: Annotated[bool, typer.Option("--by-speaker", help="Add each speaker's counts.")] = False,
    by_utterance: Annotated[
        bool, typer.Option("--by-utterance", help="Add each utterance's counts and alignment.")
    ] = False,
    confusions: Annotated[int, typer.Option(metavar="N", min=0, help="Add the N commonest errors.")] = 0,
    speakers: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Lines of `utterance-id speaker`. By default speakers come from the corpus, "
            "or are the ids up to the first - or _.",
        ),
    ] = None,
    html: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write a page with aligned errors, speakers and confusions."),
    ] = None,
    encoding: Encoding = None,
    as_json: JsonOption = False,
) -> None:
    """Measure the word or character error rate of hypotheses, with a 95% interval.

    Case and punctuation are ignored. An id in only one of the files counts as deletions or insertions.
    """
    result = _scoring.score(
        read_references(ref, encoding=encoding),
        read_transcripts(hyp, encoding=encoding),
        unit=unit.value,
        speakers=read_transcripts(speakers, encoding=encoding) if speakers else None,
    )
    if html:
        with guarding(html):
            write_text(html, page(result, unit.value))
    record = _score_record(result, unit)
    sections = []
    if by_utterance:
        record["by_utterance"] = {
            name: _counts_record(utterance) | {"speaker": utterance.speaker, "pairs": utterance.pairs}
            for name, utterance in result.by_utterance.items()
        }
        sections += [_alignment(name, utterance, unit) for name, utterance in result.by_utterance.items()]
    if by_speaker:
        record["by_speaker"] = {name: _counts_record(counts) for name, counts in result.by_speaker.items()}
        sections.append(_speaker_table(result, unit))
    if confusions:
        commonest = result.confusions.most_common(confusions)
        record["confusions"] = [{"reference": a, "hypothesis": b, "count": n} for (a, b), n in commonest]
        rows = [
            [_shown(ref_token), _shown(hyp_token), str(count)] for (ref_token, hyp_token), count in commonest
        ]
        sections.append(_columns([["reference", "hypothesis", "count"], *rows], text_columns=2))
    print(json.dumps(record, indent=2) if as_json else "\n\n".join([*sections, _summary(result, unit)]))


def compare(
    ref: Ref,
    hyp_a: Annotated[Path, typer.Argument(metavar="HYP_A", help=f"The baseline's output: {_HYP_HELP}")],
    hyp_b: Annotated[Path, typer.Argument(metavar="HYP_B", help="The other system's output.")],
    unit: UnitOption = Unit.word,
    encoding: Encoding = None,
    as_json: JsonOption = False,
) -> None:
    """Test whether two systems' error rates differ by more than chance.

    The test is NIST's matched-pairs sentence-segment test, two-sided.
    """
    result = _scoring.compare(
        read_references(ref, encoding=encoding),
        read_transcripts(hyp_a, encoding=encoding),
        read_transcripts(hyp_b, encoding=encoding),
        unit=unit.value,
    )
    if as_json:
        record = {
            "a": _score_record(result.a, unit),
            "b": _score_record(result.b, unit),
            "relative_gain": result.relative_gain,
            "segments": len(result.differences),
            "p_value": result.p_value,
        }
        print(json.dumps(record, indent=2))
    else:
        print(f"A: {hyp_a}\n{_summary(result.a, unit)}\n\nB: {hyp_b}\n{_summary(result.b, unit)}\n")
        print(_verdict(result))


def _counts_record(counts: Counts) -> dict[str, Any]:
    names = "wer", "words", "errors", "substitutions", "deletions", "insertions"
    return {name: getattr(counts, name) for name in names}


def _score_record(result: Score, unit: Unit) -> dict[str, Any]:
    return _counts_record(result) | {
        "unit": unit.value,
        "interval": result.interval(),
        "utterances": len(result.by_utterance),
        "missing": result.missing,
        "extra": result.extra,
    }


def _counts_line(counts: Counts, unit: Unit) -> str:
    return (
        f"{unit.rate} {counts.wer:.2f}% ({counts.errors} / {counts.words} {unit.plural}: "
        f"{counts.substitutions} substituted, {counts.deletions} deleted, {counts.insertions} inserted)"
    )


def _summary(result: Score, unit: Unit) -> str:
    lines = [_counts_line(result, unit)]
    if len(result.by_utterance) > 1:
        low, high = result.interval()
        lines.append(f"95% interval {low:.2f} to {high:.2f}, over {len(result.by_utterance)} utterances")
    return "\n".join(lines)


def _verdict(result: Comparison) -> str:
    segments = len(result.differences)
    if result.p_value < _SIGNIFICANCE:
        finding = f"{'A' if result.a.errors < result.b.errors else 'B'} is significantly better"
    else:
        finding = "No significant difference"
    caution = " So few segments make p rough." if 0 < segments < _FEW_SEGMENTS else ""
    return f"{finding}: p = {result.p_value:.3g} (matched pairs, segments with errors: {segments}).{caution}"


def _speaker_table(result: Score, unit: Unit) -> str:
    rows = [["speaker", unit.plural, "substituted", "deleted", "inserted", f"{unit.rate} %"]]
    for name, counts in result.by_speaker.items():
        numbers = counts.words, counts.substitutions, counts.deletions, counts.insertions
        rows.append([name, *map(str, numbers), f"{counts.wer:.2f}"])
    return _columns(rows, text_columns=1)


def _alignment(name: str, utterance: UtteranceScore, unit: Unit) -> str:
    """Lay the reference over the hypothesis, with S, D or I under each error, wrapping long lines."""
    labels = ("REF", "HYP", "")
    blocks: list[list[tuple[str, str, str]]] = []
    room = 0
    for ref_token, hyp_token in utterance.pairs:
        edit = (
            "" if ref_token == hyp_token else "I" if ref_token is None else "D" if hyp_token is None else "S"
        )
        column = _shown(ref_token), _shown(hyp_token), edit
        width = max(map(cell_len, column)) + 2
        if width > room:
            blocks.append([labels])
            room = _LINE_WIDTH
        blocks[-1].append(column)
        room -= width
    laid_out = [_columns(list(zip(*block, strict=True)), text_columns=len(block)) for block in blocks]
    return "\n".join([f"{name}: {_counts_line(utterance, unit)}", *laid_out]).rstrip()


def _shown(token: str | None) -> str:
    """The tokenizer strips `*` and `_` from a word's edges, so no word looks like these marks."""
    return "*" if token is None else token.replace(" ", "_")


def _columns(rows: Sequence[Sequence[str]], text_columns: int) -> str:
    """Pad cells into columns: the first `text_columns` to the left, the others to the right."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(index: int, cell: str) -> str:
        padding = " " * (widths[index] - cell_len(cell))
        return cell + padding if index < text_columns else padding + cell

    return "\n".join("  ".join(padded(*item) for item in enumerate(row)).rstrip() for row in rows)
