"""Kaldi's dict folders, such as `data/local/dict`."""

from pathlib import Path

from ._text import TextError, read_lines

_LEXICONS = ("lexiconp.txt", "lexiconp_silprob.txt", "lexicon.txt")  # best first


def lexicon_in(folder: Path) -> Path:
    """The folder's lexicon, with probabilities if it has them."""
    for name in _LEXICONS:
        if (folder / name).is_file():
            return folder / name
    if (folder / "L.fst").exists():
        raise TextError(f"{folder} is a Kaldi lang folder. Give the dict folder that it was made from.")
    raise TextError(f"{folder} has no lexicon.txt or lexiconp.txt. Give a lexicon, or a Kaldi dict folder.")


def non_speech_phones(folder: Path, encoding: str | None) -> dict[str, str]:
    """Our phone for each of the folder's that is not speech: SIL for silence, and SPN for any noise."""

    def listed(name: str) -> list[str]:
        lines = read_lines(folder / name, encoding=encoding) if (folder / name).is_file() else ()
        return [phone for _, line in lines for phone in line.split()]

    noises = {phone: "SIL" if phone.upper() == "SIL" else "SPN" for phone in listed("silence_phones.txt")}
    return noises | dict.fromkeys(listed("optional_silence.txt"), "SIL")
