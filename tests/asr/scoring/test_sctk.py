"""Checks against NIST's own tools."""

import random
import re
import shutil
import subprocess

import pytest
from scipy import stats

from asr.scoring import compare, normalised_cross_entropy, read_paired, score

pytestmark = pytest.mark.skipif(not shutil.which("sctk"), reason="needs Debian's sctk")

WORDS = [f"w{n}" for n in range(30)]


def sentences(seed):
    rng = random.Random(seed)
    return {f"s{n % 5}-{n:03}": " ".join(rng.choices(WORDS, k=rng.randint(1, 25))) for n in range(200)}


def garbled(references, rate, seed):
    rng = random.Random(seed)

    def misrecognise(word):
        other = rng.choice(WORDS)
        return rng.choice([[], [other], [word, other]]) if rng.random() < rate else [word]

    return {
        name: " ".join(w for word in text.split() for w in misrecognise(word))
        for name, text in references.items()
    }


def sctk(folder, arguments, stdin=""):
    command = ["sctk", *arguments.split()]
    return subprocess.run(command, cwd=folder, input=stdin, capture_output=True, text=True, check=True).stdout


def sclite(folder, references, hypotheses, title):
    for name, texts in ("ref", references), (title, hypotheses):
        (folder / name).write_text("".join(f"{text} ({utterance})\n" for utterance, text in texts.items()))
    return sctk(folder, f"sclite -r ref trn -h {title} trn -i spu_id -f 0 -o sgml stdout")


@pytest.mark.parametrize("rate", [0.2, 0.9])
def test_alignments_are_sclites_unless_its_weights_cost_it_more_errors(tmp_path, rate):
    references = sentences(0)
    hypotheses = garbled(references, rate, 1)
    ours = score(references, hypotheses).by_utterance
    paths = re.findall(r'<PATH id="\((.+?)\)".*\n(.*)', sclite(tmp_path, references, hypotheses, "a"))
    same = 0
    for name, path in paths:
        steps = [step.replace('"', "").split(",") for step in path.split(":")]
        if sum(edit != "C" for edit, _, _ in steps) <= ours[name].errors:
            assert ours[name].pairs == tuple(
                (ref_token or None, hyp_token or None) for _, ref_token, hyp_token in steps
            )
            same += 1
    assert same >= 0.95 * len(references)


@pytest.mark.parametrize("seed", range(3))
def test_matched_pairs_agree_with_sc_stats(tmp_path, seed):
    references = sentences(seed)
    a, b = garbled(references, 0.15, seed + 10), garbled(references, 0.13, seed + 20)
    alignments = sclite(tmp_path, references, a, "a") + sclite(tmp_path, references, b, "b")
    sctk(tmp_path, "sc_stats -p -t mapsswe -v -n out", alignments)
    report = (tmp_path / "out.stats.mapsswe").read_text(errors="replace")
    segments, z = re.search(r"# segs: (\d+).*Z Stat: (\S+)\)", report).groups()
    result = compare(references, a, b)
    assert len(result.differences) == int(segments)
    assert stats.norm.isf(result.p_value / 2) == pytest.approx(abs(float(z)), abs=1e-3)


def test_cross_entropy_agrees_with_sclite(tmp_path):
    rng = random.Random(2)
    references = dict(sorted(sentences(0).items()))
    hypotheses = {
        name: [(word, rng.randint(6, 10) / 10 if word in references[name] else 0.3) for word in text.split()]
        for name, text in garbled(references, 0.2, 1).items()
    }
    (tmp_path / "ref").write_text("".join(f"{name} 1 s 0 99 {text}\n" for name, text in references.items()))
    (tmp_path / "hyp").write_text(
        "".join(
            f"{name} 1 {start} 1 {word} {confidence}\n"
            for name, words in hypotheses.items()
            for start, (word, confidence) in enumerate(words)
        )
    )
    summary = sctk(tmp_path, "sclite -r ref stm -h hyp ctm -f 0 -o sum stdout")
    expected = float(re.search(r"Sum/Avg.*\| *(\S+) *\|", summary)[1])
    assert normalised_cross_entropy(references, hypotheses) == pytest.approx(expected, abs=1e-3)


def test_timed_words_are_given_to_segments_as_sclite_gives_them(tmp_path):
    rng, stm, ctm = random.Random(0), [], []
    for name, channel in ("a", "A"), ("a", "B"), ("b", "A"):
        for number in range(30):
            words, start = rng.choices(WORDS, k=6), 10 * number + 2
            text = "IGNORE_TIME_SEGMENT_IN_SCORING" if number % 7 == 3 else " ".join(words)
            stm.append(f"{name} {channel} {name}{channel}{number % 2} {start}.00 {start + 6}.00 {text}\n")
            # Late words fall in the gap before the next segment.
            late = rng.choice([0.1, 0.1, 0.9, 2.1])
            for i, word in enumerate(words):
                ctm.append(f"{name} {channel} {start + i + late:.2f} 0.50 {rng.choice([word] * 9 + ['x'])}\n")
    (tmp_path / "ref").write_text("".join(stm))
    (tmp_path / "hyp").write_text("".join(ctm))
    table = sctk(tmp_path, "sclite -r ref stm -h hyp ctm -f 0 -o rsum stdout")
    rows = re.findall(r"\| ([ab]\w\d) +\| +\d+ +(\d+) +\|(?: +\d+){4} +(\d+)", table)
    paired = read_paired(tmp_path / "ref", tmp_path / "hyp")
    ours = score(paired.references, paired.hypotheses, speakers=paired.speakers).by_speaker
    assert {name.lower(): (counts.words, counts.errors) for name, counts in ours.items()} == {
        name: (int(words), int(errors)) for name, words, errors in rows
    }
