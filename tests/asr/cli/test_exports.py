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


def test_a_data_directory_reads_back_as_the_corpus(command, corpus, tmp_path):
    (corpus / "list.csv").write_text(
        "id,audio,text,start,end\nb,m3/m3-01.wav,two,1,\na,m3/m3-01.wav,one,0.25,1\n"
    )
    for name, source in ("whole", corpus), ("parts", corpus / "list.csv"):
        assert command("export", "data", source, "--out", tmp_path / name)[0] == 0
        assert asr.load_corpus(tmp_path / name) == asr.load_corpus(source)
    assert (tmp_path / "parts" / "spk2utt").read_text() == "m3-01 a b\n"
    assert len((tmp_path / "parts" / "wav.scp").read_text().splitlines()) == 1
    assert command("export", "data", corpus, "--out", tmp_path / "parts")[0] == 1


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
