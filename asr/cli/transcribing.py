"""`asr transcribe` and `asr align`."""

import logging
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import asr
from asr.cli import options
from asr.cli.options import emit, overridden, start
from asr.recognition.formats import Document, document, file_name, render
from asr.runtime.errors import InputError, report_failures
from asr.runtime.files import write_text

if TYPE_CHECKING:
    from asr.alignment.reading import Aligned

log = logging.getLogger(__name__)

_LISTED = 20  # doubtful utterances, and doubts of each; the table has them all


def transcribe(
    audio: Annotated[
        list[Path],
        typer.Argument(
            metavar="AUDIO...",
            help="WAV, FLAC, Ogg, MP3 or SPHERE; others with ffmpeg on PATH; - for standard input.",
        ),
    ],
    model: options.DefaultModel = None,
    form: Annotated[
        Document, typer.Option("--format", case_sensitive=False, help="All but txt have times.")
    ] = "txt",
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A file, or an existing folder for a file each. Several srt, vtt or textgrid need a folder.",
            show_default="standard output",
        ),
    ] = None,
    grammar: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Recognise only these: a phrase a line, or JSGF.")
    ] = None,
    reject: Annotated[
        float,
        typer.Option(min=0, max=1, metavar="R", help="How readily --grammar gives no words; 0 is never."),
    ] = 0.5,
    nbest: Annotated[int, typer.Option(min=0, max=1000, metavar="N", help="Alternatives, in json.")] = 5,
    channel: options.Channel = None,
    beam: options.Beam = None,
    max_active: options.MaxActive = None,
    encoding: options.Encoding = None,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
) -> None:
    """Recognise recordings of any length, each on its own. One file prints just its words."""
    from frontend import AudioError
    from lm import read_grammar

    paths = _named(audio)
    apart = len(paths) > 1 and form in ("srt", "vtt", "textgrid")
    if apart and (out is None or out.is_file()):
        raise typer.BadParameter(f"each recording needs its own {form} file, so give --out a folder")
    if out and any(out.resolve() == path.resolve() for path in paths.values()):
        raise typer.BadParameter(f"--out would replace the recording {out}")
    workspace = start(jobs, quiet)
    recognizer = asr.Recognizer.load(model, workspace=workspace)
    recognizer = replace(recognizer, search=overridden(recognizer.search, beam=beam, max_active=max_active))
    if grammar:
        vocabulary = recognizer.system.dictionary.lexicon.vocabulary
        recognizer = recognizer.with_grammar(
            read_grammar(grammar, vocabulary, encoding=encoding), reject=reject
        )
    if len(paths) > 1:
        recognizer._passes  # noqa: B018  # compiled once, before the threads ask for it
        recognizer = replace(recognizer, workspace=replace(workspace, jobs=1, quiet=True))

    def recognise(path: Path) -> asr.Transcript | AudioError:
        try:
            source = sys.stdin.buffer.read() if str(path) == "-" else path
            return recognizer.transcribe(source, channel=channel, nbest=nbest if form == "json" else 0)
        except AudioError as error:
            if len(paths) == 1:
                raise
            return error

    transcripts, failures = {}, {}
    outcomes = workspace.map(recognise, list(paths.values()), "Transcribing" if len(paths) > 1 else "")
    for name, outcome in zip(paths, outcomes, strict=True):
        if isinstance(outcome, AudioError):
            failures[name] = str(outcome)
        elif out and (apart or out.is_dir()):
            write_text(out / file_name(name, form), document(name, outcome, form))
        elif len(paths) == 1:
            emit(document(name, outcome, form), out)
        else:
            transcripts[name] = outcome
    if transcripts:
        emit(render(transcripts, form), out)  # type: ignore[arg-type]
    report_failures(failures, "transcribed")
    if failures:
        raise typer.Exit(1)


def _named(audio: list[Path]) -> dict[str, Path]:
    """By their stems, or by their paths where stems are shared."""
    paths, named = list(dict.fromkeys(audio)), dict[str, Path]()
    distinct = len({path.stem for path in paths}) == len(paths)
    for path in paths:
        name = "stdin" if str(path) == "-" else "_".join((path.stem if distinct else str(path)).split())
        while not name or name in named:
            name += "_"
        named[name] = path
    return named


def align(
    corpus: options.CorpusPath,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets a file for each utterance, and scores.tsv.")],
    model: options.DefaultModel = None,
    form: Annotated[
        Literal["textgrid", "ctm", "json", "srt", "vtt"],
        typer.Option("--format", case_sensitive=False, help="textgrid and json have phones too."),
    ] = "textgrid",
    lexicon: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Pronunciations, in the model's phones, to use in place of its own."
        ),
    ] = None,
    allow_commands: options.AllowCommands = False,
    encoding: options.Encoding = None,
    scheduler: options.Scheduler = None,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
) -> None:
    """Find the times of a corpus's words and phones, and list where transcripts and speech seem to differ."""
    from asr.alignment.aligner import align_each
    from lm import read_lexicon

    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give --out the name of a folder.")
    recognizer = asr.Recognizer.load(model, workspace=start(jobs, quiet, None, scheduler))
    phones = recognizer.system.hmms.phones
    results = align_each(
        recognizer,
        asr.load_corpus(corpus, allow_commands=allow_commands, encoding=encoding),
        lexicon=read_lexicon(lexicon, phones=phones, encoding=encoding) if lexicon else None,
    )
    scored = {}
    for name, aligned in results:
        details = {"score": round(aligned.score, 3), "doubts": aligned.doubts}
        write_text(out / file_name(name, form), document(name, aligned.transcript, form, details))
        scored[name] = replace(aligned, transcript=asr.Transcript.of())
    if not scored:
        raise InputError(f"No utterance of {corpus} could be aligned.")
    _report(scored, out / "scores.tsv")


def _report(results: Mapping[str, "Aligned"], table: Path) -> None:
    ranked = sorted(results.items(), key=lambda pair: (not pair[1].doubts, pair[1].score))
    rows = (
        # A spreadsheet would take an id that begins with one of these marks for a formula.
        ["'" * name.startswith(tuple('=+-@"')) + name, f"{aligned.score:.3f}", "; ".join(aligned.doubts)]
        for name, aligned in ranked
    )
    write_text(table, "".join("\t".join(row) + "\n" for row in [["utterance", "score", "doubts"], *rows]))
    log.info("Aligned %d utterances. Their scores are in %s", len(results), table)
    if doubtful := [(name, aligned) for name, aligned in ranked if aligned.doubts]:
        lines = "".join(
            f"\n  {name} (score {aligned.score:.2f}): {'; '.join(aligned.doubts[:_LISTED])}"
            for name, aligned in doubtful[:_LISTED]
        )
        log.warning("%d of %d alignments are doubtful:%s", len(doubtful), len(results), lines)
