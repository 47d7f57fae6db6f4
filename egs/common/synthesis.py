"""The demo's corpus: commands for a household assistant, in the many voices of eSpeak NG."""

import re
from pathlib import Path

import numpy as np
import soundfile

from asr import Espeak
from frontend import resample

_LANGUAGE, _RATE = "en-us", 16000
_TRAIN_VOICES = "f1 f2 f4 f5 m1 m2 m4 m5 m6 m7 Andy Annie Denis Lee Michael aunty belinda linda paul steph"
_TEST_VOICES = "f3 m3 anika Gene quincy"
_TRAIN_COMMANDS, _TEST_COMMANDS = 25, 15  # for each voice

# A word in capitals stands for one of its choices.
_GRAMMAR = {
    "COMMAND": "REQUEST | REQUEST | please REQUEST | could you REQUEST | QUESTION | QUESTION",
    "REQUEST": "turn SWITCH the DEVICE in the ROOM | switch the ROOM DEVICE SWITCH"
    " | MOVE the ROOM OPENING | make the ROOM CHANGE | set the timer for NUMBER minutes"
    " | wake me at HOUR DAY | play some MUSIC in the ROOM | add FOOD and FOOD to my shopping list"
    " | call my PERSON | remind me to buy FOOD DAY",
    "QUESTION": "what is the weather like DAY | will it WEATHER DAY | is the ROOM OPENING open"
    " | how much FOOD do we have | when did my PERSON call",
    "SWITCH": "on | off",
    "DEVICE": "light | fan | heater | radio | television",
    "ROOM": "kitchen | bedroom | bathroom | office | garage | hall",
    "MOVE": "open | close | lock",
    "OPENING": "door | window",
    "CHANGE": "warmer | cooler | brighter | darker",
    "NUMBER": "DIGIT | ten | fifteen | twenty | twenty DIGIT | thirty DIGIT | forty DIGIT",
    "DIGIT": "two | three | four | five | six | seven | eight | nine",
    "HOUR": "DIGIT | DIGIT fifteen | DIGIT thirty | noon",
    "DAY": "today | tomorrow | on monday | on thursday | on friday | on sunday",
    "MUSIC": "jazz | music | piano | opera",
    "FOOD": "milk | bread | cheese | coffee | sugar | rice | butter | juice",
    "PERSON": "mother | father | sister | brother | doctor",
    "WEATHER": "rain | snow | freeze",
}


def synthesise(folder: Path) -> tuple[Path, Path]:
    """Write a training and a test corpus, which share no voice, into `folder`, and return their paths.

    Each has a subfolder for each voice, of 16 kHz WAV files with their transcripts. Every run gives the same.
    """
    espeak, random = Espeak(), np.random.default_rng(0)
    train, test = folder / "train", folder / "test"
    for corpus, voices, commands in (
        (train, _TRAIN_VOICES, _TRAIN_COMMANDS),
        (test, _TEST_VOICES, _TEST_COMMANDS),
    ):
        for voice in voices.split():
            _record(corpus / voice.lower(), espeak, voice, commands, random)
    return train, test


def demo_lexicon(path: Path) -> Path:
    """Write eSpeak's pronunciation of each word of the grammar to `path`, as `word phone phone ...`."""
    espeak = Espeak()
    words = sorted(set(re.findall("[a-z]+", " ".join(_GRAMMAR.values()))))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        "".join(f"{word} {' '.join(espeak.phones(word, _LANGUAGE))}\n" for word in words), encoding="utf-8"
    )
    return path


def _record(folder: Path, espeak: Espeak, voice: str, commands: int, random: np.random.Generator) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    habit = random.integers([35, 145], [65, 180])
    for number in range(commands):
        text = _expand("COMMAND", random)
        pitch, speed = (habit + random.integers(-8, 9, size=2)).tolist()
        speech = espeak.say(text, f"{_LANGUAGE}+{voice}", pitch, speed)
        speech = resample(speech * random.uniform(0.4, 0.7) / np.abs(speech).max(), espeak.rate, _RATE)
        samples = np.pad(speech, random.integers(_RATE // 8, _RATE // 3, size=2))
        samples += random.normal(scale=1e-3, size=len(samples))  # real pauses are never digital silence
        stem = folder / f"{folder.name}-{number:02}"
        soundfile.write(stem.with_suffix(".wav"), samples, _RATE)
        stem.with_suffix(".txt").write_text(f"{text}\n", encoding="utf-8")


def _expand(symbol: str, random: np.random.Generator) -> str:
    if symbol not in _GRAMMAR:
        return symbol
    choice = random.choice(_GRAMMAR[symbol].split("|"))
    return " ".join(_expand(part, random) for part in choice.split())
