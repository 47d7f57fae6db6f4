"""`asr train`."""

import logging
import shutil
from pathlib import Path
from typing import Annotated, Literal

import typer

import asr
from asr._cli.options import AllowCommands, CorpusPath, Encoding, Jobs, Quiet, start

log = logging.getLogger(__name__)


def train(
    corpus: CorpusPath,
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model folder to write.")],
    lexicon: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Lines of `word phone phone ...`.", show_default="letters as phones"
        ),
    ] = None,
    lm: Annotated[
        Path | None,
        typer.Option(metavar="ARPA", help="The language model.", show_default="a trigram on the transcripts"),
    ] = None,
    until: Annotated[Literal["mono", "tri", "lda-mllt", "sat"], typer.Option(help="The last stage.")] = "sat",
    features: Annotated[Literal["mfcc", "plp"], typer.Option(help="The front end.")] = "mfcc",
    speed_perturb: Annotated[
        bool, typer.Option("--speed-perturb", help="Also train on the audio played 10% slower and faster.")
    ] = False,
    cache: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Keep features and stages here.",
            show_default="beside MODEL, until it is done",
        ),
    ] = None,
    allow_commands: AllowCommands = False,
    encoding: Encoding = None,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Train a recogniser on transcribed speech.

    Only the corpus is needed. A run that was stopped resumes from its last finished stage.
    """
    from asr._model.recognizer import FOLDER
    from lm import read_arpa, read_lexicon

    FOLDER.check_replaceable(out)
    scratch = out.resolve().with_name(f".{out.resolve().name}.latticework-cache")
    workspace = start(jobs, quiet, cache or scratch)
    recognizer = asr.train(
        asr.load_corpus(corpus, allow_commands=allow_commands, encoding=encoding),
        lexicon=read_lexicon(lexicon, encoding=encoding) if lexicon else None,
        lm=read_arpa(lm, encoding=encoding) if lm else None,
        until=until,
        features=features,
        speeds=(0.9, 1.0, 1.1) if speed_perturb else (1.0,),
        workspace=workspace,
    )
    recognizer.save(out)
    shutil.rmtree(scratch, ignore_errors=True)
    log.info("Wrote %s", out)
