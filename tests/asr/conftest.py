import numpy as np
import pytest

import asr
import lm
from asr.runtime.digest import digest


@pytest.fixture(scope="session")
def supervision(speech):
    """Weak monophones, which leave discriminative training something to do."""
    corpus = asr.load_corpus(speech / "train")
    data = asr.prepare(corpus.filter(lambda utterance: utterance.speaker in corpus.speakers[:8]))
    lexicon = lm.read_lexicon(speech / "lexicon.txt")
    lexicon = lm.Lexicon({word: said for word, said in lexicon.items() if word != "piano"})
    return asr.Supervision(data, asr.train_monophones(data, lexicon, gaussians=200, iterations=8))


@pytest.fixture
def stored_wer(command, model, speech, tmp_path):
    """Save a system, check that it loads whole, and give the WER of `asr decode` on an unheard voice."""

    def measure(system):
        asr.Recognizer(system, asr.Recognizer.load(model).language_model).save(tmp_path / "model")
        assert digest(asr.Recognizer.load(tmp_path / "model").system) == digest(system)
        voice = speech / "test" / "m3"
        status, hypotheses, _ = command("decode", voice, "--model", tmp_path / "model")
        assert status == 0
        return asr.score(
            asr.load_corpus(voice), dict(line.partition(" ")[::2] for line in hypotheses.splitlines())
        ).wer

    return measure


@pytest.fixture(scope="session")
def recognizer(model):
    return asr.Recognizer.load(model)


@pytest.fixture(scope="session")
def talk(speech):
    """Three unheard voices in turn, in one recording: its samples, and each utterance with its start."""
    corpus = asr.load_corpus(speech / "test")
    utterances = [utterance for utterance in corpus if utterance.speaker in ("f3", "gene", "m3")]
    parts = [utterance.read()[0] for utterance in utterances]
    parts = [part[: len(part) // 160 * 160] for part in parts]
    starts = np.cumsum([0, *map(len, parts[:-1])]) / 16000
    return np.concatenate(parts), list(zip(utterances, starts, strict=True))


@pytest.fixture
def in_floats(monkeypatch):
    """New mixtures score all their pdfs in float32, as they do on processors other than x86."""
    monkeypatch.setattr("asr.models.gmm.fixed_point.AVAILABLE", False)
