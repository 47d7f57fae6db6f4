import numpy as np
import pytest

from lm import NgramModel, TextError, train_ngram, write_arpa

from .oracles import as_table, random_sentences


@pytest.mark.parametrize(("order", "threshold"), [(2, 0), (3, 0), (5, 0), (4, 1e-4)])
def test_perplexity_against_kenlm(tmp_path, order, threshold):
    kenlm = pytest.importorskip("kenlm")
    model = train_ngram(random_sentences(7), order=order, vocabulary=[f"w{i}" for i in range(20)])
    model = model.prune(threshold)
    write_arpa(model, tmp_path / "m.arpa")
    peer = kenlm.Model(str(tmp_path / "m.arpa"))
    sentences = random_sentences(8)
    scores = [score for sentence in sentences for score in peer.full_scores(" ".join(sentence))]
    known = [log_prob for log_prob, _, oov in scores if not oov]
    result = model.perplexity(sentences)
    assert result.oov == len(scores) - len(known) > 0
    assert result.perplexity == pytest.approx(10 ** -np.mean(known), rel=1e-5)


def test_arrays_round_trip_without_pickle(tmp_path):
    model = train_ngram([*random_sentences(9), ["слово"]])
    np.savez(tmp_path / "m.npz", **model.to_arrays())
    with np.load(tmp_path / "m.npz", allow_pickle=False) as arrays:
        assert as_table(NgramModel.from_arrays(arrays), tmp_path) == as_table(model, tmp_path)
    assert not model.to_arrays()["log_prob"].flags.writeable


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("words", lambda words: words[6:]),
        ("order", lambda order: order - 1),
        ("keys", lambda keys: keys[::-1]),
        ("log_prob", lambda values: values[1:]),
        ("backoff", lambda values: values * np.nan),
    ],
)
def test_damaged_arrays_are_refused(name, damage):
    arrays = train_ngram([["a", "b"]]).to_arrays()
    with pytest.raises(TextError, match="damaged"):
        NgramModel.from_arrays(arrays | {name: damage(arrays[name])})
    del arrays[name]
    with pytest.raises(TextError, match=f"'{name}' is missing"):
        NgramModel.from_arrays(arrays)
