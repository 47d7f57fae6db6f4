"""The public calls that exist for recipes."""

from dataclasses import replace

import numpy as np
import pytest

import asr
import lm
from asr.runtime.digest import digest


@pytest.fixture(scope="module")
def monophones(supervision, recognizer):
    return asr.Recognizer(supervision.system, recognizer.language_model)


@pytest.fixture(scope="module")
def speaker(speech):
    return asr.prepare(asr.Corpus(asr.load_corpus(speech / "test" / "gene").utterances[:6]))


def test_cached_lattices_are_searched_once(monophones, speaker, tmp_path, monkeypatch):
    keeping = replace(monophones, workspace=asr.Workspace(tmp_path))
    texts = [decoded.text(keeping.weighting) for decoded in keeping.lattices(speaker, cached=True)]
    monkeypatch.delattr(asr.Recognizer, "_passes")
    assert [decoded.text(keeping.weighting) for decoded in keeping.lattices(speaker, cached=True)] == texts
    assert all(texts)


def test_adapting_to_given_lattices_is_adapting_to_the_same_search(monophones, speaker):
    lattices = list(monophones.lattices(speaker))
    searched = asr.adapt(monophones, speaker, "mllr", unsupervised=True)
    given = asr.adapt(monophones, speaker, "mllr", unsupervised=True, lattices=lattices[::-1])
    plain = asr.adapt(monophones, speaker, "mllr", unsupervised=True, lattices=lattices, confidences=False)
    assert digest(searched.system) == digest(given.system) != digest(plain.system)
    with pytest.raises(asr.InputError, match="lack gene-00"):
        asr.adapt(monophones, speaker, "aaplr", lattices=lattices[1:])


def test_a_system_adapts_by_its_own_procedure(monophones, speaker):
    adaptive = replace(monophones, system=asr.with_mllr(monophones.system))
    by_mllr, by_dlt = (asr.adapt(adaptive, speaker, method).system for method in (None, "dlt"))
    assert by_mllr.first_pass is by_mllr.speakers is None
    assert len({digest(system.gmm) for system in (monophones.system, by_mllr, by_dlt)}) == 3
    for recognizer, method, message in (adaptive, "map", "by itself"), (monophones, None, "Name a method"):
        with pytest.raises(asr.InputError, match=message):
            asr.adapt(recognizer, speaker, method)


def test_a_rounded_recogniser_is_smaller_and_says_the_same(recognizer, speech, tmp_path):
    audio, rounded = speech / "test" / "m3" / "m3-00.wav", recognizer.rounded()
    recognizer.save(tmp_path / "whole", graph=False)
    rounded.save(tmp_path / "half", graph=False)
    whole, half = ((tmp_path / name / "system.npz").stat().st_size for name in ("whole", "half"))
    assert half < 0.9 * whole and rounded.transcribe(audio) == recognizer.transcribe(audio)


def test_pronunciations_are_counted_for_a_new_lexicon(supervision, speech):
    lexicon = lm.read_lexicon(speech / "lexicon.txt")
    wrong = lm.Pronunciation(lexicon["kitchen"][0].phones)
    lexicon = lm.Lexicon({**lexicon, "the": [*lexicon["the"], wrong]})
    learnt = asr.train_pronunciations(supervision.data, supervision.system, lexicon).dictionary.lexicon
    assert "piano" in learnt and dict(learnt["the"])[wrong.phones] < 0.1


def test_sizes_and_state_vectors(supervision):
    system = supervision.system
    assert system.sizes == (system.hmms.size, system.gmm.size, 79 * system.gmm.size, 0)
    model = asr.train_phone_cat(supervision.data, system, gaussians=4, clusters="phone", iterations=1)
    vectors = model.state_vectors("SIL", "s", "SIL")
    assert model.sizes.gaussians == 4 and vectors.shape == (3, len(model.phones))
    assert np.argmax(vectors[1]) == model.phones.index("s")


def test_a_cached_folder_is_filled_once_for_each_input(tmp_path):
    def folder(key, text):
        return asr.Workspace(tmp_path).cached_folder("note", key, lambda at: (at / "a").write_text(text))

    assert [(folder(*call) / "a").read_text() for call in ((1, "x"), (1, "y"), (2, "z"))] == ["x", "x", "z"]
