"""`asr export`, read back by kaldiio, OpenFst and our own reader."""

import itertools
import shutil
from dataclasses import replace

import kaldiio
import numpy as np
import pytest
import soundfile

import asr
import frontend


@pytest.fixture
def corpus(speech, tmp_path):
    folder = shutil.copytree(speech / "test" / "m3", tmp_path / "my corpus" / "m3")
    samples, rate = soundfile.read(folder / "m3-00.wav")
    soundfile.write(folder / "m3-00.wav", np.pad(samples, 8000), rate)
    return folder.parent


def test_features_and_alignments_have_a_row_for_every_frame(command, corpus, model, recognizer, tmp_path):
    assert command("export", "features", corpus, "--out", tmp_path)[0] == 0
    assert command("export", "alignments", corpus, "--model", model, "--out", tmp_path)[0] == 0
    features, pdfs, phones = (
        kaldiio.load_scp(str(tmp_path / f"{name}.scp")) for name in ("feats", "ali", "phones")
    )
    names, lexicon = (tmp_path / "phones.txt").read_text().split()[::2], recognizer.system.dictionary.lexicon
    for utterance in asr.load_corpus(corpus):
        np.testing.assert_allclose(
            features[utterance.id], frontend.compute_features(utterance.read()[0]), atol=1e-3
        )
        assert len(pdfs[utterance.id]) == len(features[utterance.id])
        expected = [phone for word in utterance.text.split() for phone in lexicon[word][0].phones]
        exported = [names[phone] for phone in phones[utterance.id] if names[phone] != "SIL"]
        assert [phone for phone, _ in itertools.groupby(exported)] == [
            phone for phone, _ in itertools.groupby(expected)
        ]


def test_the_transition_model_gives_each_of_the_graphs_labels_its_pdf(command, model, recognizer, tmp_path):
    """Kaldi gives ids from 1 to the transitions of each triple in turn, and needs the triples sorted."""
    assert command("export", "graph", "--model", model, "--out", tmp_path)[0] == 0
    text = (tmp_path / "trans.mdl").read_text()

    def between(tag):
        return text.partition(f"<{tag}>")[2].partition(f"</{tag}>")[0]

    count, *numbers = map(int, between("Triples").split())
    triples = np.reshape(numbers, (count, 3)).tolist()
    transitions = [state.count("<Transition>") for state in between("TopologyEntry").split("<State>")[1:]]
    pdf_of = [None, *(pdf for _, state, pdf in triples for _ in range(transitions[state]))]
    assert triples == sorted(triples) and pdf_of[1:] == list(range(recognizer.system.hmms.size))
    assert between("LogProbs").split() == ["[", *"0" * len(pdf_of), "]"]


def test_openfst_finds_the_decoders_words_in_the_exported_graph(command, corpus, model, recognizer, tmp_path):
    openfst = pytest.importorskip("pywrapfst")
    assert command("export", "graph", "--model", model, "--out", tmp_path)[0] == 0
    data = recognizer.prepare(asr.load_corpus(corpus))
    decoded = next(replace(recognizer, weighting=asr.Weighting()).lattices(data))
    arcs = decoded.lattice.best_path(17)
    compiler = openfst.Compiler(acceptor=True)
    frames, pdfs = decoded.lattice.segments.take(decoded.lattice.segment[arcs]).frames()
    compiler.write(
        "".join(f"{t} {t + 1} {pdf + 1}\n" for t, pdf in zip(frames, pdfs, strict=True)) + f"{len(pdfs)}\n"
    )
    path = openfst.shortestpath(
        openfst.compose(compiler.compile(), openfst.Fst.read(str(tmp_path / "HCLG.fst")))
    ).topsort()
    words = (tmp_path / "words.txt").read_text().split()[::2]
    exported = [words[arc.olabel] for state in path.states() for arc in path.arcs(state) if arc.olabel]
    assert exported == decoded.lattice.words(arcs) == data.items[0].text.split()
