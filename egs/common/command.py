"""The command line that the recipes share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal

import typer

from asr.cli import main

Out = Annotated[Path, typer.Option(metavar="DIR", help="Where results.json and results.md go.")]
Corpora = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Holds an4, LibriSpeech and english-lm.", show_default="download them"),
]
Cache = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Recipes that share it share their stages.", show_default="OUT/cache"),
]
CorpusName = Literal["an4", "librispeech"]


def run(recipe: Callable[..., None]) -> None:
    """Run a function as the program, with the errors and exit codes of `asr`."""
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown")
    app.command()(recipe)
    main(commands=app)
