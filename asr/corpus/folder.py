"""Folders of audio, with a transcript beside each file or, as in LibriSpeech, one for each chapter."""

import logging
import os
from collections.abc import Iterator
from pathlib import Path

from asr.corpus.corpus import Utterance
from asr.corpus.fields import Faults, as_id, noting, read_entries
from lm import read_lines

logger = logging.getLogger(__name__)

AUDIO_SUFFIXES = frozenset(
    {".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".sph", ".aif", ".aiff", ".au", ".caf", ".w64"}
    | {".m4a", ".aac", ".wma", ".mp4", ".mkv", ".mov", ".webm"}
)
_TRANSCRIPT_SUFFIXES = (".lab", ".txt")


def read_folder(root: Path, encoding: str | None, faults: Faults) -> Iterator[Utterance]:
    """With `faults`, transcripts without a recording are named too."""
    root = root.absolute()
    for folder, files in _walk(root):
        recordings = [file for file in files if file.suffix.lower() in AUDIO_SUFFIXES]
        if chapters := [file for file in files if file.name.endswith(".trans.txt")]:
            yield from _librispeech(chapters, recordings, encoding)
            continue
        speaker = None if folder == root else as_id(folder.relative_to(root).as_posix())
        beside = {(as_id(file.stem), file.suffix.lower()): file for file in files}
        for audio in recordings:
            name = as_id(audio.stem)
            transcripts = [
                beside[name, suffix] for suffix in _TRANSCRIPT_SUFFIXES if (name, suffix) in beside
            ]
            yield Utterance(
                name,
                speaker or name,
                audio,
                _read_text(transcripts[0], encoding, faults) if transcripts else None,
            )
        if faults is not None:
            recorded = {as_id(audio.stem) for audio in recordings}
            for (name, suffix), file in beside.items():
                if suffix in _TRANSCRIPT_SUFFIXES and name not in recorded:
                    logger.warning("%s has no recording of the same name, so it is not used.", file)


def _read_text(path: Path, encoding: str | None, faults: Faults) -> str | None:
    with noting(faults):
        return " ".join(line.strip() for _, line in read_lines(path, encoding=encoding))
    return None


def _librispeech(chapters: list[Path], recordings: list[Path], encoding: str | None) -> Iterator[Utterance]:
    texts = {name: text for file in chapters for _, name, text in read_entries(file, encoding).values()}
    # Recipes convert the FLAC files in place, so of several copies of an utterance the original is taken.
    originals_last = sorted(recordings, key=lambda file: file.suffix == ".flac")
    audio = {name: chapters[0].parent / f"{name}.flac" for name in texts}
    audio |= {as_id(file.stem): file for file in originals_last}
    for name, file in audio.items():
        yield Utterance(name, name.partition("-")[0], file, texts.get(name))


def _walk(root: Path) -> Iterator[tuple[Path, list[Path]]]:
    """Yield each folder once with its files, following links and passing over hidden names."""
    seen = set()
    for name, subfolders, files in os.walk(root, followlinks=True, onerror=_warn_unreadable):
        folder = Path(name)
        if folder.resolve() in seen:
            subfolders.clear()
            continue
        seen.add(folder.resolve())
        subfolders[:] = _visible(subfolders)
        yield folder, [folder / file for file in _visible(files)]


def _visible(names: list[str]) -> list[str]:
    return sorted(name for name in names if not name.startswith("."))


def _warn_unreadable(error: OSError) -> None:
    logger.warning("%s is left out: %s.", error.filename, error.strerror)
