"""The English model's lexicon, and its language model: a 4-gram for each genre, mixed by weights from dev."""

import json
import logging
import lzma
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import asr
import lm
from egs.common.language import cmudict, cmudict_text, guess_pronunciations, write_lexicon
from egs.common.sentences import words_in
from egs.english.data import EnglishData

log = logging.getLogger(__name__)

PRUNING = {"genre": 2e-8, "rescoring": 3.3e-8, "graph": 4e-7}
LEAST_COUNT = 10  # uses in one genre, for a word outside CMUdict to be taken in
LEAST_GENRES = 2  # or else the genres that use it at all

# Pronunciations of talk that CMUdict lacks. Training then counts how often each is used.
CASUAL = {
    "and": "AH N, AE N",
    "because": "K AH Z",
    "cause": "K AH Z",
    "cos": "K AH Z",
    "erm": "ER M, AH M",
    "going": "G OW N",
    "gonna": "G AH N AH, G AO N AH",
    "gotta": "G AA D AH",
    "kinda": "K AY N D AH, K AY N AH",
    "of": "AH",
    "sorta": "S AO R D AH",
    "them": "AH M",
    "wanna": "W AH N AH",
    "want": "W AA N",
    "yeah": "Y EH, Y EH AH",
    "you": "Y AH",
    "you're": "Y ER",
    "your": "Y ER",
}

_SAYABLE = re.compile(r"(?=[^']*[aeiouy])[a-z]{3,}('s)?")  # others are mostly initials, which G2P misreads
_ORDINARY = re.compile(r"[a-z]+('[a-z]+)*")


class Language(NamedTuple):
    """A small model for the graph and a large one to rescore with; and each genre's words and weight."""

    lexicon: lm.Lexicon
    graph: lm.NgramModel
    rescoring: lm.NgramModel
    genres: list[dict[str, Any]]


def build_language(data: EnglishData, workspace: asr.Workspace) -> Language:
    transcripts = _sentences(data.train)
    labels = _sentences(data.model_labelled)
    dev = _sentences(data.pooled_dev) + data.dev_text

    def build(folder: Path) -> None:
        sources = {name: genre.sentences() for name, genre in data.genres.items()}
        sources["transcripts"] = iter(transcripts)
        if labels:
            sources["model-labelled clips"] = iter(labels)
        log.info("Building a lexicon and a language model of %d genres", len(sources))
        texts = {name: folder / f"{name}.txt" for name in sources}
        counts = [_write_new(sources[name], data, text) for name, text in texts.items()]
        known = with_casual_forms(cmudict())
        wanted = {*known, *_common(counts), *chain.from_iterable(transcripts)}
        guessed = guess_pronunciations(wanted.union(*labels), known)  # a teacher's own words only align
        write_lexicon(lexicon := lm.Lexicon({**known, **guessed}), folder / "lexicon.txt")
        words = [word for word in lexicon if word in wanted and _ORDINARY.fullmatch(word)]
        models = [
            lm.train_ngram(_taken(text), order=4, vocabulary=words, quiet=True).prune(PRUNING["genre"])
            for text in texts.values()
        ]
        model, weights = lm.interpolate(models, dev)
        genres = [
            {"genre": name, "words": count.total(), "weight": round(weight, 3)}
            for name, count, weight in zip(texts, counts, weights, strict=True)
        ]
        (folder / "genres.json").write_text(json.dumps(genres), encoding="utf-8")
        for name in "rescoring", "graph":
            lm.write_arpa(model := model.prune(PRUNING[name]), folder / f"{name}.arpa")

    files = {
        name: [np.fromfile(file, np.uint8) for file in genre.files] for name, genre in data.genres.items()
    }
    settings = PRUNING, LEAST_COUNT, LEAST_GENRES, CASUAL
    inputs = files, transcripts, labels, dev, data.unseen_texts, cmudict_text(), settings
    folder = workspace.cached_folder("english-language", inputs, build)
    return Language(
        lm.read_lexicon(folder / "lexicon.txt"),
        lm.read_arpa(folder / "graph.arpa"),
        lm.read_arpa(folder / "rescoring.arpa"),
        json.loads((folder / "genres.json").read_text(encoding="utf-8")),
    )


def with_casual_forms(lexicon: lm.Lexicon) -> lm.Lexicon:
    entries = {word: list(lexicon.get(word, ())) for word in CASUAL}
    for word, variants in entries.items():
        forms = (tuple(form.split()) for form in CASUAL[word].split(", "))
        variants += [lm.Pronunciation(form) for form in forms if form not in {v.phones for v in variants}]
    return lexicon | entries


def stress_table() -> bytes:
    """What labels an alignment's vowels: a line for each of CMUdict's words, with each variant's vowels."""
    patterns: dict[str, list[str]] = {}
    for line in cmudict_text().splitlines():
        word, *phones = line.partition("#")[0].split()
        patterns.setdefault(word.partition("(")[0], []).append(" ".join(p for p in phones if p[-1].isdigit()))
    rows = ("\t".join([word, *dict.fromkeys(vowels)]) for word, vowels in sorted(patterns.items()))
    return lzma.compress("\n".join(rows).encode())


def _sentences(corpus: asr.Corpus) -> list[list[str]]:
    return list(map(words_in, corpus.transcripts().values()))


def _write_new(sentences: Iterable[list[str]], data: EnglishData, path: Path) -> Counter[str]:
    """Write those that are not of dev or test, and long ones only once. Returns the counts of their words."""
    counts = Counter[str]()
    seen = set[str]()
    with path.open("w", encoding="utf-8") as file:
        for words in sentences:
            if (line := " ".join(words)) not in seen and not data.held_out.overlaps(words):
                if len(words) > 4:  # "thank you" recurs in earnest, and boilerplate does not
                    seen.add(line)
                counts.update(words)
                print(line, file=file)
    return counts


def _taken(path: Path) -> Iterator[list[str]]:
    """The sentences of a file, which is then removed."""
    with path.open(encoding="utf-8") as file:
        yield from map(str.split, file)
    path.unlink()


def _common(counts: Iterable[Mapping[str, int]]) -> Iterator[str]:
    genres = Counter[str]()
    for count in counts:
        genres.update({word: LEAST_GENRES if uses >= LEAST_COUNT else 1 for word, uses in count.items()})
    return (word for word, count in genres.items() if count >= LEAST_GENRES and _SAYABLE.fullmatch(word))
