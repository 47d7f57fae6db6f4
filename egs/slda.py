"""Tachioka, Watanabe, Le Roux and Hershey: sequential LDA (sLDA), through a whole system."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import numpy as np
import typer

import asr
from asr.cli.options import Jobs, Quiet, Scheduler, start
from asr.neural.stages import require_torch
from decoder import SearchOptions
from egs.common import corpora as _corpora
from egs.common.command import Cache, Corpora, CorpusName, Out, run
from egs.common.experiment import Experiment
from egs.common.plots import plot_lines
from egs.common.rescoring import Evaluator, Mbr, Row, paper_gain, record_claim

ALPHAS = (0.1, 0.3, 0.5, 0.7, 1.0)
SNRS = (-6, -3, 0, 3, 6, 9)
REVERB_TIME = 0.3
SECONDS = 20  # of each dev and test speaker, at each SNR
TRAINING_SEARCH = SearchOptions(beam=9.0, max_active=1200, lattice_beam=4.0, acoustic_scale=0.09)

# The paper's average WERs: by b, for LDA and each alpha; and in noise, for LDA and sLDA.
TABLE_1 = {
    "": {0: (19.20, 19.23, 19.23, 19.13, 19.09, 18.99), -0.1: (19.20, 19.20, 19.08, 19.11, 19.06, 19.05)},
    "+MLLT": {
        0: (17.54, 17.44, 17.35, 17.47, 17.41, 17.36),
        -0.1: (17.54, 17.58, 17.46, 17.38, 17.38, 17.44),
    },
}
TABLE_2 = (44.14, 44.24, 43.61, 43.94, 43.91, 43.84)
TABLE_3 = {"ML": (44.14, 43.61), "bMMI": (42.53, 42.14), "f-bMMI": (40.36, 39.56)}
TABLE_4 = {
    "SAT": (38.70, 38.31),
    "SAT bMMI": (36.42, 35.88),
    "SAT f-bMMI": (33.71, 33.50),
    "SAT f-bMMI, MBR": (33.19, 32.84),
    "DNN": (33.44, 33.17),
    "DNN bMMI": (28.85, 28.67),
    "DNN bMMI, MBR": (28.39, 28.12),
}
STEPS = {
    "bMMI": "ML",
    "f-bMMI": "bMMI",
    "SAT bMMI": "SAT",
    "SAT f-bMMI": "SAT bMMI",
    "DNN": "SAT",
    "DNN bMMI": "DNN",
}
STEPS |= {f"{name}, MBR": name for name in ("SAT f-bMMI", "DNN bMMI")}


class Evaluated(NamedTuple):
    evaluator: Evaluator
    system: asr.System | Mbr


def slda(
    out: Out,
    corpora: Corpora = None,
    corpus: CorpusName = "librispeech",
    half: Literal["clean", "noisy", "both"] = "both",
    every: Annotated[
        int, typer.Option(min=1, metavar="N", help="Train on every Nth utterance in noise.")
    ] = 1,
    cache: Cache = None,
    scheduler: Scheduler = None,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Rerun Table 1 on clean speech, and Tables 2 to 5 on reverberated, noisy speech."""
    if half != "clean":
        require_torch()
        noise = _corpora.noise(corpora)
    task = getattr(_corpora, corpus)(corpora)
    workspace = start(jobs, quiet, cache or out / "cache", scheduler)
    experiment = Experiment(f"Sequential LDA on {corpus}", task, out, workspace, tests=("test",))
    if half != "noisy":
        clean(experiment)
    if half != "clean":
        seconds = SECONDS if corpus == "librispeech" else 15
        part = replace(experiment.part(seconds), train=asr.Corpus(task.train.utterances[::every]))
        noisy(experiment.variant(in_noise(part, noise), search=noisy_search), experiment, out)
    print(experiment.write())


def baseline(experiment: Experiment) -> asr.System:
    """LDA+MLLT, whose tree, alignments and lattices all later systems share."""
    return dict(asr.train_stages(experiment.without_dev, experiment.lexicon, "lda-mllt"))["lda-mllt"]


def clean(experiment: Experiment) -> None:
    base = baseline(experiment)
    supervision, evaluator = asr.Supervision(experiment.without_dev, base), Evaluator.of(experiment, base)
    note = "Rows rescore the lattices of an earlier LDA+MLLT system. No setting is chosen by its test figure."
    wers = {}
    for suffix, papers in TABLE_1.items():
        table = experiment.table(f"Table 1: LDA{suffix} and sLDA{suffix} on clean speech", note)

        def train(alpha: float, boost: float, mllt: bool = bool(suffix)) -> asr.System:
            system = asr.train_slda(supervision, alpha=alpha, boost=boost)
            return asr.train_mllt(supervision, system) if mllt else system

        lda, rows = evaluator.add(table, Row(f"LDA{suffix}", train(0, 0))), []
        for boost, paper in papers.items():
            for i, alpha in enumerate(ALPHAS, 1):
                gain = paper_gain(paper[0], paper[i])
                rows.append(
                    evaluator.add(
                        table, Row(f"sLDA{suffix}, alpha {alpha}, b {boost}", train(alpha, boost)), lda, gain
                    )
                )
            experiment.write()
        best = min(rows, key=lambda row: evaluator.dev_errors(row.system))
        evaluator.claim(f"Claim: {best.name}, the best on dev, beats {lda.name}", lda, best)
        wers[f"sLDA{suffix}, all settings"] = [row.system for row in rows]

    table = experiment.table("How far plain LDA moves by chance", note)
    lda = evaluator.add(table, Row("LDA", asr.train_slda(supervision, alpha=0)))
    others = {f"seed {seed}": asr.train_slda(supervision, alpha=0, seed=seed) for seed in (1, 2, 3)}
    for leaves in (round(share * base.hmms.size) for share in (0.95, 0.85)):
        others[f"{leaves} of {base.hmms.size} leaves"] = asr.train_slda(supervision, alpha=0, leaves=leaves)
    for name, system in others.items():
        evaluator.add(table, Row(f"LDA, {name}", system), lda)
    wers = {"LDA, other seeds and trees too": [lda.system, *others.values()]} | wers
    experiment.report.grid(
        "The spread of WER on clean speech", [spread(evaluator, *pair) for pair in wers.items()]
    )
    experiment.write()


def spread(evaluator: Evaluator, name: str, systems: list[asr.System]) -> dict[str, object]:
    line: dict[str, object] = {"system": name, "runs": len(systems)}
    for split in ("dev", "test"):
        wers = np.array([evaluator.score(system, split).wer for system in systems])
        line |= {
            f"{split} mean": f"{wers.mean():.2f}",
            f"{split} deviation": f"{wers.std(ddof=1):.2f}",
            f"{split} range": f"{wers.min():.2f} to {wers.max():.2f}",
        }
    return line


def in_noise(task: _corpora.Task, noise: Path) -> _corpora.Task:
    """Each training utterance at one SNR, and dev and test at every one. No two share a stretch of noise."""

    def heard(corpus: asr.Corpus, part: tuple[float, float], *, dealt: bool = False) -> asr.Corpus:
        copies: list[asr.Utterance] = []
        for i, snr in enumerate(SNRS):
            own = asr.Corpus(corpus.utterances[i :: len(SNRS)]) if dealt else corpus
            copies += asr.augment(
                own, noise=noise, snrs=(snr,), reverb_times=(REVERB_TIME,), noise_part=part, name=f"{snr}dB"
            )
        return asr.Corpus(copies)

    return replace(
        task,
        train=heard(task.train, (0, 0.6), dealt=True),
        dev=heard(task.dev, (0.6, 0.8)),
        tests={"test": heard(task.tests["test"], (0.8, 1))},
    )


def noisy_search(usual: SearchOptions) -> SearchOptions:
    """Noise flattens the scores, which makes searches slow and lets the language model prune the truth."""
    return SearchOptions(11.0, 2000, 5.0, 1.5 * usual.acoustic_scale)


def noisy_baseline(experiment: Experiment, original: Experiment) -> tuple[asr.Dataset, asr.System]:
    """The training data, with the clean speech's alignments, and LDA+MLLT on it with the clean tree."""
    seed = baseline(original)
    data = asr.with_alignments(experiment.without_dev, original.without_dev, seed)
    seed = replace(seed, pipeline=replace(seed.pipeline, normalise_variance=True))
    return data, asr.train_lda_mllt(data, seed, leaves="keep", iterations=10)


def noisy(experiment: Experiment, original: Experiment, out: Path) -> None:
    data, base = noisy_baseline(experiment, original)
    supervision = asr.Supervision(data, base, TRAINING_SEARCH)
    evaluator = Evaluator.of(experiment, base)
    note = "Dev and test are fixed parts of those sets, each at all six SNRs. The rooms are synthetic."
    rescored = f"{note} Rows rescore the lattices of an earlier LDA+MLLT system."

    table = experiment.table("Table 2: sLDA+MLLT in noise, by alpha", rescored)
    systems = [
        asr.train_mllt(supervision, asr.train_slda(supervision, alpha=alpha)) for alpha in (0, *ALPHAS)
    ]
    rows = [evaluator.add(table, Row("alpha 0", systems[0]))]
    for alpha, system, wer in zip(ALPHAS, systems[1:], TABLE_2[1:], strict=True):
        rows.append(evaluator.add(table, Row(f"alpha {alpha}", system), rows[0], paper_gain(TABLE_2[0], wer)))
    by_snr(experiment, "Table 2 by SNR", {row.name: Evaluated(evaluator, row.system) for row in rows}, "dev")
    best = min(rows[1:], key=lambda row: evaluator.dev_errors(row.system))
    experiment.report.record("In noise, the best sLDA on dev", best.name)
    experiment.write()

    pair = {"LDA": systems[0], "sLDA": best.system}
    stages = {name: discriminative(supervision, evaluator, system) for name, system in pair.items()}
    by_snr(
        experiment,
        "Table 3 by SNR",
        compare(experiment, "Table 3: discriminative training", rescored, stages, TABLE_3),
        "dev",
    )

    stages = {name: adaptive(experiment, supervision, system) for name, system in pair.items()}
    note += " SAT and DNN rows are decoded, and the rows after each rescore its lattices."
    both = compare(
        experiment, "Tables 4 (dev) and 5 (test): speaker adaptation and the network", note, stages, TABLE_4
    )
    by_snr(experiment, "Table 4 by SNR", both, "dev")
    lines = by_snr(experiment, "Table 5 by SNR", both, "test")
    shown = {name: line for name, line in lines.items() if name.endswith(("SAT", "MBR"))}
    plot_lines(out / "snr.png", shown, "Reverberated test speech in household noise", "SNR (dB)", "WER (%)")


def discriminative(shared: asr.Supervision, evaluator: Evaluator, system: asr.System) -> dict[str, Evaluated]:
    supervision = asr.Supervision(shared.data, system, lattices_of=shared)
    systems = system, asr.train_mmi(supervision, system, iterations=4), asr.train_fmmi(supervision, system)
    return {name: Evaluated(evaluator, one) for name, one in zip(TABLE_3, systems, strict=True)}


def adaptive(experiment: Experiment, shared: asr.Supervision, system: asr.System) -> dict[str, Evaluated]:
    sat = asr.train_sat(shared.data, system, leaves="keep", iterations=14)
    ml, boosted, moved = discriminative(shared, Evaluator.of(experiment, sat), sat).values()
    network = asr.train_network(shared.data, sat, epochs=4)
    evaluator = Evaluator.of(experiment, network)
    sequence = asr.train_network_mmi(asr.Supervision(shared.data, sat, lattices_of=shared), network, epochs=1)
    systems = [ml, boosted, moved, Evaluated(moved.evaluator, Mbr(moved.system))]  # type: ignore[arg-type]
    systems += [Evaluated(evaluator, one) for one in (network, sequence, Mbr(sequence))]
    return dict(zip(TABLE_4, systems, strict=True))


def compare(
    experiment: Experiment, title: str, note: str, stages: dict[str, dict[str, Evaluated]], papers: dict
) -> dict[str, Evaluated]:
    """LDA's rows are tested against the stage before, and sLDA's against LDA's at the same stage."""
    table = experiment.table(title, note)
    for stage, (evaluator, system) in stages["LDA"].items():
        before = STEPS.get(stage)
        gain = paper_gain(papers[before][0], papers[stage][0]) if before else None
        evaluator.add(
            table, Row(f"LDA, {stage}", system), Row(f"LDA, {before}", None) if before else None, gain
        )
    for stage, (evaluator, system) in stages["sLDA"].items():
        evaluator.add(
            table, Row(f"sLDA, {stage}", system), Row(f"LDA, {stage}", None), paper_gain(*papers[stage])
        )
        pair = (own[stage].evaluator.hypotheses(own[stage].system, "test") for own in stages.values())
        record_claim(experiment, f"Claim: in noise, sLDA beats LDA under {stage}", "test", *pair)
    experiment.write()
    return {f"{name}, {stage}": one for name, own in stages.items() for stage, one in own.items()}


def by_snr(
    experiment: Experiment, title: str, systems: dict[str, Evaluated], split: str
) -> dict[str, list[tuple[float, float]]]:
    references, lines = experiment.corpora[split].transcripts(), dict[str, list[tuple[float, float]]]()
    for name, (evaluator, system) in systems.items():
        heard = evaluator.hypotheses(system, split)
        for snr in SNRS:
            own = {key: text for key, text in references.items() if key.endswith(f"@{snr}dB")}
            lines.setdefault(name, []).append((snr, asr.score(own, {key: heard[key] for key in own}).wer))
    rows = [
        {"system": name} | {f"{snr} dB": f"{wer:.2f}" for snr, wer in line} for name, line in lines.items()
    ]
    experiment.report.grid(title, rows, note=f"WER on {split}.")
    return lines


if __name__ == "__main__":
    run(slda)
