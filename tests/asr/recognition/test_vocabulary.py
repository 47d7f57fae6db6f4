"""Grammars, G2P, new words and rescoring, with a model of synthetic speech."""

from dataclasses import replace

import pytest

import asr
import lm
from asr.models.hmm.dictionary import Dictionary


@pytest.fixture(scope="module")
def utterances(speech):
    return asr.load_corpus(speech / "test" / "m3").utterances


@pytest.fixture(scope="module")
def without(recognizer, utterances):
    """A recogniser that lacks the longest word of an utterance, with that utterance and that word."""
    word, dictionary = max(utterances[0].text.split(), key=len), recognizer.system.dictionary
    lexicon = lm.Lexicon({other: variants for other, variants in dictionary.lexicon.items() if other != word})
    system = replace(recognizer.system, dictionary=Dictionary(lexicon))
    return asr.Recognizer(system, lm.train_ngram([list(lexicon)], order=1)), utterances[0], word


def test_a_grammar_takes_its_phrases_and_rejects_other_speech(recognizer, utterances):
    phrases = [utterance.text for utterance in utterances[:5]]
    others = [
        u for u in utterances[5:] if all(asr.score({"u": u.text}, {"u": text}).wer > 70 for text in phrases)
    ]
    strict, lax = recognizer.with_grammar(phrases), recognizer.with_grammar(phrases, reject=0)
    assert [strict.transcribe(utterance) for utterance in utterances[:5]] == phrases
    assert len(others) > 2 and {strict.transcribe(utterance) for utterance in others} == {""}
    assert {lax.transcribe(utterance) for utterance in others} <= set(phrases)


def test_jsgf_by_the_command(command, model, recognizer, utterances, tmp_path):
    path, lexicon = tmp_path / "g.gram", recognizer.system.dictionary.lexicon
    path.write_text(f"#JSGF V1.0;\ngrammar g;\npublic <any> = <word>+;\n<word> = {' | '.join(lexicon)};\n")
    status, text, _ = command("transcribe", utterances[0].audio, "--model", model, "--grammar", path)
    assert status == 0
    # A loop of words cannot tell "for" from "four".
    assert [lexicon[word] for word in text.split()] == [lexicon[word] for word in utterances[0].text.split()]
    path.write_text("dial 911\n")
    status, _, log = command("transcribe", utterances[0].audio, "--model", model, "--grammar", path)
    assert status == 1 and "911" in log


def test_a_new_word_is_heard_without_retraining(command, recognizer, without, tmp_path):
    lacking, utterance, word = without
    assert word not in lacking.transcribe(utterance).split()
    lacking.save(tmp_path / "old")
    (tmp_path / "lexicon").write_text(
        f"{word.upper()} {' '.join(recognizer.system.dictionary.lexicon[word][0].phones)}\n"
    )
    assert (
        command(
            "extend",
            "--model",
            tmp_path / "old",
            "--lexicon",
            tmp_path / "lexicon",
            "--out",
            tmp_path / "new",
        )[0]
        == 0
    )
    assert word in asr.Recognizer.load(tmp_path / "new").transcribe(utterance).lower().split()
    (tmp_path / "lexicon").write_text("word W Q9\n")
    status, _, log = command(
        "extend", "--model", tmp_path / "old", "--lexicon", tmp_path / "lexicon", "--out", tmp_path / "new"
    )
    assert status == 1 and "line 1" in log


def test_text_and_models_are_mixed_in_or_take_over(without):
    lacking, utterance, word = without
    extended = asr.extend(
        replace(lacking, rescoring=lacking.language_model), text=[utterance.text.title() + "."]
    )
    assert word in extended.system.dictionary.lexicon and word in extended.graph.words
    for model in extended.language_model, extended.rescoring:
        assert model.perplexity([utterance.text.split()]).perplexity < 10
    alone = asr.extend(extended, lm=lm.train_ngram([["CALL", "MY", "DOCTOR"]]), weight=1)
    assert set(alone.graph.words) == {"", "call", "my", "doctor"} and alone.rescoring is None
    with pytest.raises(asr.InputError, match="nothing to add"):
        asr.extend(lacking, text=["..."])


def test_a_rescoring_model_is_stored_and_decides(recognizer, utterances, tmp_path):
    wide = replace(recognizer, search=replace(recognizer.search, beam=60, lattice_beam=25))
    best, second = (text for text, _ in wide.transcribe(utterances[0], nbest=2).segments[0].nbest)
    biased = lm.train_ngram(
        [second.split()] * 100_000, order=5, vocabulary=recognizer.system.dictionary.lexicon
    )
    replace(wide, rescoring=biased).save(tmp_path / "model")
    assert asr.Recognizer.load(tmp_path / "model").transcribe(utterances[0]) == second != best


def test_g2p_prints_a_lexicon(command, tmp_path):
    (tmp_path / "lexicon").write_text("ab A B\nba B A\nax A K S\nxa K S A\nbb Q\n")
    (tmp_path / "text").write_text("Bax, bb!\n42\n")
    status, lines, log = command(
        "g2p", "abab", "--text", tmp_path / "text", "--lexicon", tmp_path / "lexicon"
    )
    assert (status, lines) == (0, "abab\tA B A B\nbax\tB A K S\nbb\tQ\n") and "42" in log
    assert command("g2p", "--lexicon", tmp_path / "lexicon")[0] == 2


def test_g2p_on_real_words(command, shared, tmp_path):
    lines = (shared / "corpora" / "english-lm" / "lexicon.txt").read_text().splitlines()
    (tmp_path / "lexicon").write_text("\n".join(lines[::4]))
    report = command("g2p", "--lexicon", tmp_path / "lexicon", "--evaluate")[1]
    assert 3 < float(report.split()[2].rstrip("%,")) < 14
