"""Recognising a corpus by its content."""

import logging
from pathlib import Path

from asr.corpus.corpus import Corpus, Utterance
from asr.corpus.fields import Faults
from asr.corpus.folder import AUDIO_SUFFIXES, read_folder
from asr.corpus.kaldi import read_kaldi
from asr.corpus.manifest import read_manifest
from asr.runtime.errors import InputError

logger = logging.getLogger(__name__)

_FORMS = "Give a folder of audio, a Kaldi data directory with wav.scp, or a CSV, TSV or JSON Lines manifest."


def load_corpus(path: str | Path, *, allow_commands: bool = False, encoding: str | None = None) -> Corpus:
    """Read a Kaldi data directory, a folder of audio and transcripts, a LibriSpeech folder or a manifest.

    No audio is opened: a missing or broken file fails later, in `Utterance.read`. Shell commands in
    `wav.scp` are refused unless `allow_commands` is set. `encoding` names the code page of text files
    that are neither UTF-8 nor UTF-16.
    """
    return Corpus(read_utterances(Path(path), allow_commands, encoding))


def read_utterances(
    path: Path, allow_commands: bool, encoding: str | None, faults: Faults = None
) -> list[Utterance]:
    if not path.exists():
        raise InputError(f"{path} does not exist. {_FORMS}")
    if (path / "wav.scp").exists():
        utterances = list(read_kaldi(path, allow_commands, encoding, faults))
    elif path.is_dir():
        utterances = list(read_folder(path, encoding, faults))
        _warn_of_unread_manifest(path, utterances)
    elif path.name == "wav.scp" or path.suffix.lower() in AUDIO_SUFFIXES:
        raise InputError(f"{path} is only a part of a corpus. Give the folder that holds it.")
    else:
        utterances = list(read_manifest(path, encoding, faults))
    if not (utterances or faults):
        raise InputError(f"{path} holds no utterances. {_FORMS}")
    return utterances


def _warn_of_unread_manifest(folder: Path, utterances: list[Utterance]) -> None:
    manifests = sorted(file for file in folder.iterdir() if file.suffix.lower() in (".csv", ".tsv", ".jsonl"))
    if manifests and all(utterance.text is None for utterance in utterances):
        logger.warning("%s has no transcripts. If they are in %s, give that file.", folder, manifests[0].name)
