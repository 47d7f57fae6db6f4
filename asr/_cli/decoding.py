"""`asr decode` and `asr transcribe`."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import asr
from asr._cli import options
from asr._cli.options import emit, overridden, start
from asr._decoding.formats import Format, hypothesis_lines, render
from asr._errors import InputError

log = logging.getLogger(__name__)


def decode(
    corpus: options.CorpusPath,
    model: options.ModelPath,
    out: options.Output = None,
    lm: Annotated[Path | None, typer.Option(metavar="ARPA", help="Use this language model instead.")] = None,
    beam: options.Beam = None,
    max_active: options.MaxActive = None,
    lattice_beam: options.LatticeBeam = None,
    lm_weight: options.LmWeight = None,
    penalty: options.Penalty = None,
    mbr: options.Mbr = None,
    lattices: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the lattices, for `asr lattice`.")
    ] = None,
    allow_commands: options.AllowCommands = False,
    encoding: options.Encoding = None,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
) -> None:
    """Recognise a corpus, adapting to each speaker, and write `utterance-id word word ...` lines.

    If the corpus has transcripts, they serve only to print the WER afterwards.
    """
    from asr._data.extraction import report_failures
    from asr._decoding.archive import FOLDER, write_archive
    from lm import read_arpa

    if out and out.is_dir():
        raise InputError(f"{out} is a folder. Give --out the name of a file.")
    if lattices:
        FOLDER.check_replaceable(lattices)
    workspace = start(jobs, quiet)
    utterances = asr.load_corpus(corpus, allow_commands=allow_commands, encoding=encoding)
    recognizer = asr.Recognizer.load(model, workspace=workspace)
    recognizer = replace(
        recognizer,
        language_model=read_arpa(lm, encoding=encoding) if lm else recognizer.language_model,
        search=overridden(recognizer.search, beam=beam, max_active=max_active, lattice_beam=lattice_beam),
        weighting=overridden(recognizer.weighting, lm_weight=lm_weight, penalty=penalty, mbr=mbr),
    )
    data = recognizer.prepare(utterances)
    if not len(data):
        report_failures(data.failures, "decoded")
        raise InputError(f"No audio of {corpus} could be read.")
    decoded = recognizer.lattices(data)
    if lattices:
        tree = recognizer.system.hmms.tree_key
        decoded = iter(
            write_archive(lattices, decoded, recognizer.language_model, tree, recognizer.weighting)
        )
    texts = dict.fromkeys(sorted(u.id for u in utterances), "") | {
        one.id: one.text(recognizer.weighting) for one in decoded
    }
    emit(hypothesis_lines(texts), out)
    if references := utterances.transcripts():
        result = asr.score(references, {name: texts[name] for name in references})
        log.info("WER %.2f%% (%d / %d words)", result.wer, result.errors, result.words)
    report_failures(data.failures, "decoded")


def transcribe(
    audio: Annotated[
        list[Path], typer.Argument(metavar="AUDIO...", help="WAV, FLAC, Ogg, MP3 or SPHERE files.")
    ],
    model: options.ModelPath,
    form: Annotated[Format, typer.Option("--format", help="json and ctm add times and confidences.")] = "txt",
    out: options.Output = None,
    channel: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="One channel, from 0.", show_default="their mean")
    ] = None,
    beam: options.Beam = None,
    max_active: options.MaxActive = None,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
) -> None:
    """Recognise audio files, each on its own. One file prints just its words."""
    from asr._data.extraction import report_failures
    from frontend import AudioError

    workspace = start(jobs, quiet)
    recognizer = asr.Recognizer.load(model, workspace=workspace)
    recognizer = replace(recognizer, search=overridden(recognizer.search, beam=beam, max_active=max_active))
    paths = list(dict.fromkeys(audio))
    distinct = len({path.stem for path in paths}) == len(paths)
    names = ["_".join((path.stem if distinct else str(path)).split()) or "_" for path in paths]
    data = recognizer.prepare(
        asr.Corpus(
            asr.Utterance(name, name, path, channel=channel) for name, path in zip(names, paths, strict=True)
        )
    )
    if len(paths) == 1 and data.failures:
        raise AudioError(data.failures[names[0]])
    heard = {one.id: one.transcript(recognizer.weighting) for one in recognizer.lattices(data)}
    transcripts = {name: heard[name] for name in names if name in heard}
    emit(
        transcripts[names[0]] + "\n" if len(paths) == 1 and form == "txt" else render(transcripts, form), out
    )
    report_failures(data.failures, "transcribed")
    if data.failures:
        raise typer.Exit(1)
