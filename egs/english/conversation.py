"""Six minutes of spontaneous speech to test on: three whole recordings, each with all of its words."""

import csv
import json
from pathlib import Path

import asr
from egs.common.sentences import words_in
from egs.english.texts import spoken


def conversations(folder: Path) -> asr.Corpus:
    """Where people speak at once, their turns follow one another in the order in which they begin."""

    def find(pattern: str) -> Path:
        if not (file := next(folder.glob(pattern), None)):
            raise asr.InputError(f"{folder} lacks {pattern}. See docs/english-recipe.md.")
        return file

    town_hall = csv.reader(find("town-hall/**/*.csv").read_text("utf-8").splitlines())
    call = sorted(asr.load_corpus(find("call/*.stm")), key=lambda turn: turn.start)
    recordings = {
        "town-hall": (find("town-hall/**/*.mp3"), " ".join(row[-1] for row in town_hall)),
        "meeting": (find("ami/*.wav"), json.loads(find("ami/*.json").read_bytes())["text"]),
        "call": (find("call/*.wav"), " ".join(turn.text or "" for turn in call)),
    }
    return asr.Corpus(
        asr.Utterance(name, name, audio, " ".join(words_in(spoken(text))))
        for name, (audio, text) in recordings.items()
    )
