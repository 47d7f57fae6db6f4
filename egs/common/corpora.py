"""The recipes' corpora, each with its splits, lexicon and language model."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from asr import Corpus, Utterance, load_corpus
from asr.runtime.errors import InputError
from egs.common.download import Archive, cache_folder, download
from lm import read_lines

# AN4 has no published checksum, so its commit is pinned instead.
_AN4_COMMIT = "b567d132f43304e70a2b2eca6077f22255311812"
_OPENSLR = "https://www.openslr.org/resources"
_ARCHIVES = {
    "an4": Archive(f"https://github.com/cmusphinx/an4/archive/{_AN4_COMMIT}.tar.gz", f"an4-{_AN4_COMMIT}"),
    **{
        f"LibriSpeech/{part}": Archive(f"{_OPENSLR}/{resource}/{part}.tar.gz", f"LibriSpeech/{part}", md5)
        for part, resource, md5 in [
            ("train-clean-5", 31, "5df7d4e78065366204ca6845bb08f490"),
            ("dev-clean", 12, "42e2234ba48799c1f50f24a7926300a1"),
            ("dev-other", 12, "c8d0bcc9cca99d4f8b62fcc847357931"),
        ]
    },
}

_DEV_SPEAKERS = "251 2078 2412 3081 3170 5694 5895 6313"
_TEST_SPEAKERS = "1272 1462 1988 2035 2428 2803 3000 3536 3853 5536 6295 6319 6345 7850 7976 8297"
_TEST_OTHER_SPEAKERS = "1255 1650 3663 3915 5543 5849 6841 7697"

_SPHINX_TRANSCRIPT = re.compile(r"(?:<s>)?\s*(?P<text>.*?)\s*(?:</s>)?\s*\((?P<id>\S+)\)")


@dataclass(frozen=True)
class Task:
    """Speech to train on, to choose weights on and to test on, and the words to recognise in it.

    Attributes:
        dev: for choosing weights. Where its speakers are in `train` too, train without them to do so.
        lm_text: text from which to estimate other language models, if there is any.
        note: the caveat to print beside figures.
    """

    name: str
    train: Corpus
    dev: Corpus
    tests: dict[str, Corpus]
    lexicon: Path
    lm: Path
    lm_text: Path | None
    note: str


def an4(corpora: Path | None) -> Task:
    """CMU's AN4, from the folder `corpora` or else downloaded. `dev` is every fifth speaker of `train`."""
    root = _obtain("an4", corpora)
    train = Corpus(_an4_utterances(root, "train"))
    held_out = train.speakers[2::5]  # names begin with f or m, so this keeps the balance of the sexes
    return Task(
        name="an4",
        train=train,
        dev=train.filter(lambda utterance: utterance.speaker in held_out),
        tests={"test": Corpus(_an4_utterances(root, "test"))},
        lexicon=_an4_file(root, "an4.dic"),
        lm=_an4_file(root, "an4.lm"),
        lm_text=None,
        note="AN4's test set has 773 words, so one error is 0.13 points: small differences mean little.",
    )


def librispeech(corpora: Path | None) -> Task:
    """Five hours of LibriSpeech and parts of its dev sets, from the folder `corpora` or else downloaded."""
    english = (corpora or cache_folder()) / "english-lm"
    lexicon, lm, novels = (
        english / "lexicon.txt",
        english / "trigram-small.arpa.gz",
        english / "novels.txt.xz",
    )
    if not (lexicon.is_file() and lm.is_file()):
        raise InputError(
            "LibriSpeech needs a lexicon and a language model, which have no official download. "
            f"Put lines of `word phone phone ...`, such as CMUdict's, in {lexicon}, and an ARPA model, "
            f"such as `asr lm train` makes, in {lm}; or give --corpora a folder that holds english-lm."
        )
    train, clean, other = (
        _obtain(f"LibriSpeech/{part}", corpora) for part in ("train-clean-5", "dev-clean", "dev-other")
    )
    return Task(
        name="librispeech",
        train=load_corpus(train),
        dev=_of_speakers(clean, _DEV_SPEAKERS),
        tests={
            "test": _of_speakers(clean, _TEST_SPEAKERS),
            "test-other": _of_speakers(other, _TEST_OTHER_SPEAKERS),
        },
        lexicon=lexicon,
        lm=lm,
        lm_text=novels if novels.is_file() else None,
        note="These test sets are parts of LibriSpeech's dev sets and the language model is small, "
        "so the figures are not comparable with published ones.",
    )


def _obtain(name: str, corpora: Path | None) -> Path:
    """The folder `name` in `corpora`, or in the cache, where it is downloaded on first use."""
    folder, archive = (corpora or cache_folder()) / name, _ARCHIVES[name]
    if not folder.is_dir():
        if corpora is not None:
            raise InputError(
                f"{corpora} has no folder {name}. {archive.instructions(folder)} "
                "Or leave out --corpora to have it downloaded."
            )
        download(archive, folder)
    return folder.absolute()


def _of_speakers(folder: Path, names: str) -> Corpus:
    speakers = set(names.split())
    corpus = load_corpus(folder).filter(lambda utterance: utterance.speaker in speakers)
    if missing := sorted(speakers.difference(corpus.speakers)):
        raise InputError(f"{folder} lacks the speakers {', '.join(missing)}. Unpack all of it again.")
    return corpus


def _an4_file(root: Path, name: str) -> Path:
    path = root / "etc" / name
    if not path.is_file():
        raise InputError(f"{path} is missing. {_ARCHIVES['an4'].instructions(root)}")
    return path


def _an4_utterances(root: Path, split: str) -> Iterator[Utterance]:
    recordings = {path.stem: path for suffix in ("flac", "wav") for path in root.glob(f"wav/*/*/*.{suffix}")}
    transcripts = _an4_file(root, f"an4_{split}.transcription")
    for number, line in read_lines(transcripts):
        match = _SPHINX_TRANSCRIPT.fullmatch(line.strip())
        if not match or match["id"] not in recordings:
            raise InputError(
                f"{transcripts}:{number}: the line does not end with the (name) of a recording in "
                f"{root / 'wav'}. Unpack all of AN4 again."
            )
        audio = recordings[match["id"]]
        yield Utterance(match["id"], audio.parent.name, audio, match["text"])


def noise(corpora: Path | None) -> Path:
    """The folder of household noises."""
    folder = (corpora or cache_folder()) / "noise"
    if not folder.is_dir():
        raise InputError(
            f"Put recordings of noise in {folder}. The tables use doing_the_dishes, dude_miaowing, "
            "exercise_bike and running_tap, from the _background_noise_ folder of Speech Commands."
        )
    return folder
