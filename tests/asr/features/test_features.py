"""VTLN, HLDA, sequential LDA and augmentation, on synthetic speech."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile

import asr
import frontend
import lm
from asr.corpus import room
from asr.discriminative.stages.slda_training import slda_stats
from asr.features.pipeline import Pipeline
from asr.runtime.digest import digest
from asr.training.trainer import Trainer
from asr.transforms.lda import LdaStats, estimate_lda


@pytest.fixture(scope="module")
def few(speech):
    corpus = asr.load_corpus(speech / "train")
    return corpus.filter(lambda utterance: utterance.speaker in corpus.speakers[:8])


@pytest.fixture(scope="module")
def vtln(few):
    return asr.train_vtln(few, "plp")


@pytest.mark.parametrize("speed", [0.94, 1.06])
def test_vtln_finds_a_known_warp(vtln, few, speed):
    """Playing speech faster raises all its frequencies by that factor."""
    warps = asr.prepare(few, "plp", speeds=(1, speed), vtln=vtln).warps
    ratios = [warps[name] / warps[f"{name}@{speed}"] for name in few.speakers]
    assert np.median(ratios) == pytest.approx(speed, abs=0.02)


def test_a_system_with_vtln_and_hlda_warps_what_it_decodes(vtln, few, speech, stored_wer, tmp_path):
    data = asr.prepare(few, "plp", vtln=vtln)
    lexicon = lm.read_lexicon(speech / "lexicon.txt")
    system = asr.train_hlda(data, asr.train_monophones(data, lexicon, gaussians=300, iterations=10))
    assert system.pipeline.projection.shape == (39, 13 * 13) and stored_wer(system) < 10
    recognizer, said = asr.Recognizer.load(tmp_path / "model"), few.utterances[0]
    assert recognizer.transcribe(said.audio) == said.text and recognizer.transcribe(np.zeros(800)) == ""
    with pytest.raises(asr.InputError, match="other features"):
        list(recognizer.lattices(asr.prepare(few, "plp")))


def test_slda_with_alpha_0_is_lda(supervision):
    system, spliced = (
        asr.train_slda(supervision, alpha=0, boost=0.1, iterations=2),
        supervision.system.pipeline.spliced(3),
    )
    parts = [
        LdaStats.gather(spliced(part.data), part.weights(speech_only=True), system.hmms.size)
        for part in supervision.trainer.alignments
    ]
    np.testing.assert_allclose(
        system.pipeline.projection, estimate_lda(sum(parts[1:], parts[0]), 40), atol=1e-9
    )


@pytest.mark.parametrize("boost", [0, -0.1, 0.1])
def test_scatter_stays_positive_definite_at_alpha_1(supervision, boost):
    stats = slda_stats(supervision, boost, 3)
    net = stats.at(1)
    seen = net.classes.counts > 1e-6
    within = net.outer - (net.classes.sums[seen].T / net.classes.counts[seen]) @ net.classes.sums[seen]
    assert net.classes.counts.min() > -1e-9 and np.linalg.eigvalsh(within).min() > 0
    assert net.classes.counts.sum() < stats.numerator.classes.counts.sum() / 2


def test_slda_goes_on_through_mllt_sat_and_mmi_on_the_same_lattices(supervision, stored_wer):
    system = asr.train_mllt(supervision, asr.train_slda(supervision, alpha=0.5, iterations=5), iterations=2)
    system = asr.train_sat(supervision.data, system, leaves="keep", iterations=4)
    shared = asr.Supervision(supervision.data, system, lattices_of=supervision)
    assert shared.training_lattices is supervision.training_lattices
    assert stored_wer(asr.train_mmi(shared, system, iterations=1)) < 10
    with pytest.raises(asr.InputError, match="alpha must be"):
        asr.train_slda(supervision, alpha=1.5)


def test_a_tree_cut_back_merges_the_pdfs_of_the_whole(supervision):
    hmms = asr.train_triphones(supervision.data, supervision.system, leaves=200, iterations=1).hmms
    smaller = hmms.pruned(hmms.size - 9)
    merged = hmms.pdfs_in(smaller)
    assert sorted(set(merged)) == list(range(hmms.size - 9)) and smaller.pdfs_in(hmms) is None
    assert (smaller.pdf_monophone[merged] == hmms.pdf_monophone).all()
    assert hmms.pruned(hmms.size).tree_key == hmms.tree_key


@pytest.fixture
def noise(tmp_path):
    """Hiss for its first half, and a tone for its second."""
    samples = np.append(np.random.default_rng(0).standard_normal(40_000), np.sin(np.arange(40_000))) / 10
    soundfile.write(tmp_path / "noise.wav", samples, 16_000)
    return tmp_path / "noise.wav"


def test_augmenting_takes_noise_from_its_part_at_its_snr(few, noise):
    first = few.utterances[0]
    copy = asr.augment(few, noise=noise, snrs=(3,), reverb_times=(0,), noise_part=(0.5, 1), name="hum")
    assert (copy.utterances[0].id, copy.speakers[0]) == (f"{first.id}@hum", f"{first.speaker}@hum")
    clean = first.read(16_000)[0]
    added = copy.utterances[0].read(16_000)[0] - clean
    assert 10 * np.log10((clean**2).sum() / (added**2).sum()) == pytest.approx(3, abs=0.1)
    assert np.abs(added).max() < 1.5 * added.std()


def test_an_utterances_room_depends_on_its_id_and_the_seed_and_changed_noise_is_noticed(few, noise):
    two = asr.Corpus(few.utterances[3:5])
    assert asr.augment(two, noise=noise).utterances == asr.augment(few, noise=noise).utterances[3:5]
    keys = [digest(asr.prepare(asr.augment(two, noise=noise, seed=seed))) for seed in (0, 0, 1)]
    soundfile.write(noise, frontend.read_audio(noise)[0][::-1], 16_000)
    assert keys[0] == keys[1] != keys[2] and digest(asr.prepare(asr.augment(two, noise=noise))) != keys[0]


def test_noises_are_decoded_once_while_they_fit_in_memory(monkeypatch, tmp_path):
    for name in "abc":
        soundfile.write(tmp_path / f"{name}.wav", np.sin(np.arange(1000)) / 2, 16_000)
    read, decoded = frontend.read_audio, []
    monkeypatch.setattr(
        frontend, "read_audio", lambda path, **kw: decoded.append(path.stem) or read(path, **kw)
    )
    monkeypatch.setattr(room, "_KEPT_SAMPLES", 2000)
    for name in "abacab":
        room.Room(0, tmp_path / f"{name}.wav", (0, 1), 10, 0)(np.ones(100, np.float32), 16_000)
    assert decoded == list("abcb")


def test_a_measured_room_and_a_codec_are_applied_and_a_changed_response_is_noticed(few, tmp_path):
    one, keys = asr.Corpus(few.utterances[:1]), []
    for echo in 0.5, -0.5:
        soundfile.write(tmp_path / "room.wav", response := np.array([0, 0.75, 0, echo]), 16_000)
        copy = asr.augment(one, responses=[tmp_path], codecs=("mu-law",))
        keys.append(digest(asr.prepare(copy)))
        expected = frontend.apply_response(one.utterances[0].read(16_000)[0], response)
        np.testing.assert_allclose(
            copy.utterances[0].read(16_000)[0], frontend.recode(expected, 16_000, "mu-law"), atol=0.03
        )
    assert keys[0] != keys[1]
    with pytest.raises(asr.InputError, match="codec"):
        asr.augment(one, codecs=("wax",))


def test_gaussians_on_filter_banks_see_their_cepstra(few):
    options = frontend.FeatureOptions(use_energy=False, lifter=0)
    cepstra, banks = (asr.prepare(few, replace(options, kind=kind)) for kind in ("mfcc", "fbank"))
    for change in (lambda pipeline: pipeline), (lambda pipeline: pipeline.spliced(1)):
        expected, actual = (change(Pipeline.deltas(data))(data) for data in (cepstra, banks))
        np.testing.assert_allclose(actual, expected, atol=1e-3)


def test_training_with_augmentation_bears_noise(command, few, speech, noise, tmp_path):
    (manifest := tmp_path / "few.tsv").write_text(
        "audio\tspeaker\ttext\n"
        + "".join(f"{one.audio}\t{one.speaker}\t{one.text}\n" for one in few.utterances[::2])
    )
    heard, wers = asr.augment(asr.load_corpus(speech / "test" / "m3"), noise=noise, snrs=(5,), seed=1), []
    for flags in (), ("--reverb", "--noise", noise):
        arguments = "--lexicon", speech / "lexicon.txt", "--until", "mono", "--out", tmp_path / "model"
        assert command("train", manifest, *arguments, *flags)[0] == 0
        wers.append(asr.score(heard, asr.Recognizer.load(tmp_path / "model").decode(heard)).wer)
    assert wers[1] < wers[0] / 2
    status, _, log = command("train", manifest, "--out", tmp_path / "model", "--noise", tmp_path / "nowhere")
    assert status == 1 and "holds no audio" in log


def test_lattices_are_shared_only_on_the_same_data(supervision):
    with pytest.raises(asr.InputError, match="same data"):
        replace(supervision, data=supervision.data.sample(1000), lattices_of=supervision)


def test_a_copy_in_loud_noise_trains_on_the_alignments_of_the_original(supervision, few, noise):
    original, system = supervision.data, supervision.system
    copy = asr.with_alignments(asr.prepare(asr.augment(few, noise=noise, snrs=(-6,))), original, system)

    def labels(trainer):
        return {
            (item.original.id, frame): pdf
            for part in trainer.alignments
            for item, span in part.data.spans()
            for frame, pdf in zip(part.data.position[item.begin : item.end], part.pdf[span], strict=True)
        }

    assert labels(supervision.trainer).items() <= labels(Trainer.aligned(copy, system)).items()
    assert asr.train_lda_mllt(copy, system, leaves="keep", iterations=3).hmms.tree_key == system.hmms.tree_key
    with pytest.raises(asr.InputError, match="not a copy"):
        asr.with_alignments(original, original.sample(1000), system)


def test_a_copy_that_has_lost_a_word_to_digital_silence_still_trains(supervision, few, tmp_path):
    first, *others = few
    samples, rate = first.read()
    samples[len(samples) // 4 : -len(samples) // 4] = 0
    soundfile.write(tmp_path / "muted.wav", samples, rate)
    muted = replace(first, id=f"{first.id}@muted", audio=tmp_path / "muted.wav")
    copy = asr.with_alignments(
        asr.prepare(asr.Corpus([muted, *others])), supervision.data, supervision.system
    )
    said = Trainer.aligned(copy, supervision.system).alignments.sum(
        lambda part: part.words_said(supervision.system.dictionary)
    )
    assert said.total() == sum(len(utterance.text.split()) for utterance in others)
