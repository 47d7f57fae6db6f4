"""Corpora whose transcripts lie in lists of their own: LibriSpeech, Common Voice and LJSpeech."""

import logging
from collections.abc import Iterator
from pathlib import Path

from asr.corpus.corpus import Utterance
from asr.corpus.fields import Faults, as_id, read_entries
from asr.corpus.manifest import read_manifest
from asr.corpus.tables import is_ljspeech
from lm import read_lines

logger = logging.getLogger(__name__)


def read_librispeech(
    chapters: list[Path], recordings: list[Path], encoding: str | None
) -> Iterator[Utterance]:
    texts = {name: text for file in chapters for _, name, text in read_entries(file, encoding).values()}
    # Recipes convert the FLAC files in place, so of several copies of an utterance the original is taken.
    originals_last = sorted(recordings, key=lambda file: file.suffix == ".flac")
    audio = {name: chapters[0].parent / f"{name}.flac" for name in texts}
    audio |= {as_id(file.stem): file for file in originals_last}
    for name, file in audio.items():
        yield Utterance(name, name.partition("-")[0], file, texts.get(name))


def read_release(folder: Path, encoding: str | None, faults: Faults) -> tuple[list[Utterance], Path] | None:
    """The utterances of Common Voice or LJSpeech and the subfolder of their audio, if the folder is one."""
    splits = [file for name in ("validated", "train") if (file := folder / f"{name}.tsv").is_file()]
    if splits and (folder / "clips").is_dir():
        logger.warning(
            "%s is a Common Voice release, so %s is read.%s For another part, give its .tsv file.",
            folder,
            splits[0].name,
            " That includes the dev and test clips." * (splits[0].stem == "validated"),
        )
        return list(read_manifest(splits[0], encoding, faults)), folder / "clips"
    metadata = folder / "metadata.csv"
    listed = metadata.is_file() and (folder / "wavs").is_dir()
    if listed and is_ljspeech(list(read_lines(metadata, encoding=encoding))):
        return list(read_manifest(metadata, encoding, faults)), folder / "wavs"
    return None
