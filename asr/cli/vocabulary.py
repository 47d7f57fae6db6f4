"""`asr g2p` and `asr extend`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

import asr
import lm
from asr.cli import options
from asr.cli.options import emit, start
from asr.runtime.errors import InputError

log = logging.getLogger(__name__)


def g2p(
    words: Annotated[list[str] | None, typer.Argument(metavar="WORD...", help="Words to pronounce.")] = None,
    text: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A word list or any text, for its words.")
    ] = None,
    lexicon: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Learn from this lexicon.", show_default="the model's")
    ] = None,
    model: options.DefaultModel = None,
    variants: Annotated[int, typer.Option(min=1, metavar="N", help="The most guesses for a word.")] = 1,
    evaluate: Annotated[
        bool, typer.Option("--evaluate", help="Measure the errors on a tenth of the lexicon, held out.")
    ] = False,
    out: options.Output = None,
    encoding: options.Encoding = None,
    quiet: options.Quiet = False,
) -> None:
    """Print lexicon lines for words. Those that the lexicon lacks are guessed from their letters."""
    from asr.models.hmm.dictionary import Dictionary
    from asr.system.g2p import g2p_model, held_out_errors

    if (lexicon and model) or bool(words or text) == evaluate:
        raise typer.BadParameter("give words, --text or --evaluate, and at most one of --lexicon and --model")
    start(None, quiet)
    if lexicon:
        dictionary = Dictionary(lm.read_lexicon(lexicon, encoding=encoding))
    else:
        dictionary = asr.Recognizer.load(model).system.dictionary
    if evaluate:
        emit(
            "phone error {:.2f}%, word error {:.2f}%, on {} words\n".format(
                *held_out_errors(dictionary.lexicon)
            ),
            out,
        )
        return
    lines = [*(words or ()), *(line for _, line in (lm.read_lines(text, encoding=encoding) if text else ()))]
    wanted = list(dict.fromkeys(word for line in lines for word in dictionary.words(line)))
    entries = {word: dictionary.lexicon[word] for word in wanted if word in dictionary.lexicon}
    if unknown := [word for word in wanted if word not in entries]:
        entries |= g2p_model(dictionary).pronounce(unknown, variants=variants)
    emit("".join(f"{word}\t{' '.join(v.phones)}\n" for word in wanted for v in entries.get(word, ())), out)
    if lost := [word for word in wanted if word not in entries]:
        problem = (
            f"{len(lost)} words have signs that the lexicon's words lack, such as: {' '.join(lost[:8])}."
        )
        if not entries:
            raise InputError(f"{problem} Spell them out.")
        log.warning("%s They are left out.", problem)


def extend(
    out: Annotated[Path, typer.Option(metavar="MODEL2", help="The model folder to write.")],
    model: options.DefaultModel = None,
    words: Annotated[
        Path | None, typer.Option(metavar="FILE", help="New words, whose pronunciations are guessed.")
    ] = None,
    lexicon: Annotated[
        Path | None, typer.Option(metavar="FILE", help="New words, with the model's phones for each.")
    ] = None,
    text: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Sentences like those that will be said, one a line. Repeatable."),
    ] = None,
    arpa: Annotated[
        Path | None, typer.Option("--lm", metavar="ARPA", help="A language model to mix in.")
    ] = None,
    weight: Annotated[
        float,
        typer.Option(
            min=0.001, max=1, metavar="W", help="The share of --text or --lm; 1 drops the old model."
        ),
    ] = 0.3,
    encoding: options.Encoding = None,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
) -> None:
    """Give a model new words, your own text or your own language model, without retraining it."""
    from asr.recognition.recognizer import FOLDER

    if not (words or lexicon or text or arpa):
        raise typer.BadParameter("give --words, --lexicon, --text or --lm")
    FOLDER.check_replaceable(out)
    recognizer = asr.Recognizer.load(model, workspace=start(jobs, quiet))
    phones = recognizer.system.hmms.phones
    asr.extend(
        recognizer,
        words=[line for _, line in lm.read_lines(words, encoding=encoding)] if words else (),
        lexicon=lm.read_lexicon(lexicon, phones=phones, encoding=encoding) if lexicon else None,
        text=(line for path in text or () for _, line in lm.read_lines(path, encoding=encoding)),
        lm=lm.read_arpa(arpa, encoding=encoding) if arpa else None,
        weight=weight,
    ).save(out)
    log.info("Wrote %s", out)
