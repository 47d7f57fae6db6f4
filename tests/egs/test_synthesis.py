import sys

import numpy as np
import pytest

from asr import load_corpus
from asr.runtime.errors import InputError
from egs.common import synthesis
from egs.common.synthesis import demo_lexicon, synthesise
from frontend import FeatureOptions, dead_frames

pytest.importorskip("espeakng_loader")


@pytest.fixture(scope="module")
def corpora(tmp_path_factory):
    return [load_corpus(folder) for folder in synthesise(tmp_path_factory.mktemp("demo"))]


def words_of(corpus):
    return {word for utterance in corpus for word in utterance.text.split()}


def test_the_test_corpus_has_new_voices_and_known_words(corpora):
    train, test = corpora
    assert (len(train.speakers), len(test.speakers)) == (20, 5)
    assert not set(train.speakers) & set(test.speakers)
    assert words_of(test) <= words_of(train)


def test_recordings_are_audible_unclipped_and_never_digitally_silent(corpora):
    for corpus, minutes in zip(corpora, [20, 3], strict=True):
        recordings, rates = zip(*(utterance.read() for utterance in corpus), strict=True)
        assert set(rates) == {16000}
        assert sum(map(len, recordings)) / 16000 / 60 == pytest.approx(minutes, rel=0.2)
        assert all(0.2 < np.abs(samples).max() < 0.9 for samples in recordings)
        assert not any(dead_frames(samples, FeatureOptions()).any() for samples in recordings)


def test_every_run_writes_the_same_bytes(tmp_path, monkeypatch):
    def contents(folder):
        synthesise(folder)
        return {path.relative_to(folder): path.read_bytes() for path in folder.glob("*/*/*")}

    monkeypatch.setattr(synthesis, "_TRAIN_COMMANDS", 1)
    monkeypatch.setattr(synthesis, "_TEST_COMMANDS", 1)
    first = contents(tmp_path / "first")
    assert len(first) == 50
    assert contents(tmp_path / "second") == first


def test_the_lexicon_pronounces_the_training_words(corpora, tmp_path):
    lines = demo_lexicon(tmp_path / "lexicon.txt").read_text(encoding="utf-8").splitlines()
    lexicon = dict(line.split(maxsplit=1) for line in lines)
    assert lexicon.keys() == words_of(corpora[0])
    assert (lexicon["cheese"], lexicon["seven"]) == ("tʃ iː z", "s ɛ v ə n")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "espeakng_loader", None)
    with pytest.raises(InputError, match="`espeak` extra"):
        synthesise(tmp_path)
