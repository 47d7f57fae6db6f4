"""Writing a corpus as a Kaldi data directory."""

import logging
from collections import defaultdict
from pathlib import Path

from asr.corpus.corpus import Command, Corpus, Utterance
from asr.runtime.errors import InputError
from asr.runtime.files import replacing, write_text

logger = logging.getLogger(__name__)


def write_kaldi(corpus: Corpus, folder: Path) -> None:
    """Lines are sorted as Kaldi needs, and paths are absolute. The folder must be new or empty."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} already exists, and writing there could lose files. Name a new or empty folder."
        )
    utterances = sorted(corpus, key=lambda utterance: utterance.id)
    speakers = defaultdict(list)
    for utterance in utterances:
        speakers[utterance.speaker].append(utterance.id)
    tables = {
        "text": {name: " ".join(text.split()) for name, text in corpus.transcripts().items()},
        "utt2spk": {utterance.id: utterance.speaker for utterance in utterances},
        "spk2utt": {speaker: " ".join(names) for speaker, names in speakers.items()},
    }
    if any((u.start, u.end, u.channel) != (0, None, None) for u in utterances):
        recordings: dict[str, str] = {}
        for utterance in utterances:
            recordings.setdefault(_source(utterance), f"recording-{utterance.id}")
        tables["wav.scp"] = {name: source for source, name in recordings.items()}
        tables["segments"] = {u.id: f"{recordings[_source(u)]} {_span(u)}" for u in utterances}
    else:
        tables["wav.scp"] = {utterance.id: _source(utterance) for utterance in utterances}
    with replacing(folder) as draft:
        draft.mkdir()
        for name, table in tables.items():
            if table:
                write_text(
                    draft / name, "".join(f"{key} {table[key]}".rstrip() + "\n" for key in sorted(table))
                )
    if tuple(utterances) != corpus.utterances:
        logger.warning("Kaldi wants ids to sort as their speakers do. Begin each id with its speaker's name.")
    if any(isinstance(u.audio, Path) and u.audio.suffix.lower() != ".wav" for u in utterances):
        logger.warning(
            "Kaldi itself reads only WAV. For it, convert the other files, or wrap them in commands."
        )


def _source(utterance: Utterance) -> str:
    return str(utterance.audio if isinstance(utterance.audio, Command) else Path(utterance.audio).absolute())


def _span(utterance: Utterance) -> str:
    channel = "" if utterance.channel is None else f" {utterance.channel}"
    return f"{utterance.start} {-1 if utterance.end is None else utterance.end}{channel}"
