"""Vimal M: transform-based Phone CAT, beside the GMM and the SGMM."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import asr
from asr.cli.options import Jobs, Quiet, Scheduler, start
from asr.models.subspace.model import Parameters, Subspace
from decoder.phones import INSIDE
from egs.common import corpora as _corpora
from egs.common.adapting import Adapted
from egs.common.command import Cache, Corpora, CorpusName, Out, run
from egs.common.experiment import Experiment
from egs.common.plots import plot_bars, plot_lines
from egs.common.rescoring import Evaluator, Row, paper_gain

HOURS = (0.5, 1, 2)
SECONDS = 45  # of each dev and test speaker, for the systems trained on less speech
FEW_SECONDS = (2, 10)
TRIPHONES = (
    ("D", "AA", "R"),
    ("IY", "AH", "SIL"),
    ("IH", "S", "P"),
)  # the nearest to those of figures 4.1 to 4.3


class Line(NamedTuple):
    """A line of the thesis's tables: its accuracy, its Gaussians, and the options that differ from E's."""

    label: str
    accuracy: float | None
    gaussians: int
    options: dict[str, Any]


PHONES, TIED = {"clusters": "phone"}, {"weights": "tied"}
TABLE_4_1 = [
    Line("A1", 96.07, 400, PHONES | {"weights": "direct", "canonical": False}),
    Line("A2", 96.38, 400, PHONES | {"weights": "direct"}),
    Line("B1", 95.62, 400, PHONES | TIED),
    Line("C1", 96.36, 400, TIED),
    Line("D1", 96.42, 400, TIED),
    *(
        Line(f"E{i + 1}", accuracy, 400 << i, PHONES)
        for i, accuracy in enumerate((96.65, 96.84, 96.9, 96.88))
    ),
    Line("E5", 96.77, 400, {}),
    Line("E6", 96.78, 800, {}),
    Line("F1", 96.92, 1600, PHONES | {"classes": 2}),
    Line("G2", 97.02, 400, PHONES | {"full": True}),
    Line("M", None, 400, PHONES | {"classes": None}),
    Line("S1", 96.3, 400, {"full": False}),
    Line("S2", 97.5, 400, {"full": True}),
]
TABLE_4_2 = [
    *(
        Line(f"B{i + 1}", accuracy, 400 << i, PHONES | TIED)
        for i, accuracy in enumerate((81.86, 82.74, 83.04))
    ),
    *(Line(f"C{i + 1}", accuracy, 400 << i, TIED) for i, accuracy in enumerate((84.23, 85.3, 85.67))),
    Line("D1", 84.12, 800, PHONES | TIED),
    Line("D2", 85.69, 800, TIED),
    Line("E1", 88.0, 1600, {}),
    Line("E2", None, 800, PHONES),
    Line("M", None, 400, PHONES | {"classes": None}),
    Line("S1", 85.3, 400, {"full": False}),
    Line("S2", 90.1, 400, {"full": True}),
]


class Setting(NamedTuple):
    """A table, its GMM's accuracy, what its Gaussians are divided by, and the tree of its D lines."""

    title: str
    lines: list[Line]
    accuracy: float
    scale: int
    more_states: float


SETTINGS = {
    "an4": Setting("Table 4.1", TABLE_4_1, 96.53, 8, 3 / 2),
    "librispeech": Setting("Table 4.2", TABLE_4_2, 86.34, 3, 4 / 3),
}


def phone_cat(
    out: Out,
    corpora: Corpora = None,
    corpus: CorpusName = "librispeech",
    cache: Cache = None,
    scheduler: Scheduler = None,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Rerun Table 4.1 on AN4 or Table 4.2 on LibriSpeech, and try speaker CAT and the future work."""
    task, setting = getattr(_corpora, corpus)(corpora), SETTINGS[corpus]
    workspace = start(jobs, quiet, cache or out / "cache", scheduler)
    experiment = Experiment(f"Phone CAT on {corpus}", task, out, workspace, tests=("test",))
    data = experiment.without_dev
    early = dict(asr.train_stages(data, experiment.lexicon))
    base = asr.train_triphones(data, early["tri"], iterations=20)
    larger = asr.train_triphones(
        data, early["tri"], leaves=round(setting.more_states * base.hmms.size), iterations=20
    )
    evaluator = Evaluator.of(experiment, larger)
    rows = main_table(evaluator, setting, base, out)
    plot_vectors(rows["E2"].system, out / "vectors.png")
    speaker_cat(evaluator.after(base))
    future_work(Evaluator.of(experiment, early["sat"]))
    if corpus == "librispeech":
        less_speech(experiment.variant(experiment.part(SECONDS)), out)
    print(experiment.write())


def parameters(system: asr.System) -> Parameters:
    model, gmm = system.acoustics, system.gmm
    return model.parameters if isinstance(model, Subspace) else Parameters(gmm.size * (2 * gmm.dim + 1), 0)


def sizes(system: asr.System) -> dict[str, Any]:
    own, shared = parameters(system)
    counts = {"state parameters": own, "global": shared, "total": own + shared}
    return {"states": system.hmms.size} | {name: f"{round(count / 1000)}k" for name, count in counts.items()}


def describe(line: Line, gaussians: int) -> str:
    options = line.options
    if line.label[0] == "S":
        parts = ["SGMM"]
    else:
        parts = [
            f"{options.get('clusters', 'state')} clusters",
            f"{options.get('weights', 'projected')} weights",
        ]
    extras = {
        "model-based": line.label == "M",
        "more states": line.label[0] == "D",
        "canonical model fixed": "canonical" in options,
        "2 classes": options.get("classes") == 2,
        "full": options.get("full"),
    }
    parts += [str(gaussians), *(name for name, holds in extras.items() if holds)]
    return f"{line.label}: {', '.join(parts)}"


def main_table(evaluator: Evaluator, setting: Setting, base: asr.System, out: Path) -> dict[str, Row]:
    experiment, data = evaluator.experiment, evaluator.experiment.without_dev
    note = (
        "Rows rescore the lattices of the GMM with more states. Each name has the number of Gaussians: "
        f"the thesis's over {setting.scale}. Rows without a gain from the thesis are not in it."
    )
    table = experiment.table(f"{setting.title}: Phone CAT and the SGMM, on deltas and accelerations", note)
    gmm = evaluator.add(table, Row("GMM", base), details=sizes(base))
    evaluator.add(table, Row("GMM, more states", evaluator.system), gmm, details=sizes(evaluator.system))
    rows = {"GMM": gmm}
    for line in setting.lines:
        train: Any = partial(asr.train_sgmm, substates=0) if line.label[0] == "S" else asr.train_phone_cat
        gaussians = line.gaussians // setting.scale
        system = train(
            data, evaluator.system if line.label[0] == "D" else base, gaussians=gaussians, **line.options
        )
        gain = paper_gain(100 - setting.accuracy, 100 - line.accuracy) if line.accuracy else None
        rows[line.label] = evaluator.add(
            table, Row(describe(line, gaussians), system), gmm, gain, details=sizes(system)
        )
        experiment.write()

    small = [
        row
        for label, row in rows.items()
        if label[0] == "E" and sum(parameters(row.system)) <= sum(parameters(base)) / 2
    ]
    projected = min(small or [rows["E1"]], key=lambda row: evaluator.dev_errors(row.system))
    label = projected.name.partition(":")[0]
    evaluator.claim(f"Claim: Phone CAT with weight projection ({label}) beats the GMM", gmm, projected)
    evaluator.claim(f"Claim: the full SGMM beats Phone CAT ({label})", projected, rows["S2"])
    evaluator.claim(f"Claim: Phone CAT ({label}) beats the diagonal SGMM", rows["S1"], projected)
    pairs = {
        "state clusters beat phone clusters": ("B1", "C1"),
        "projected weights beat tied ones": ("C3", "E1") if "C3" in rows else ("B1", "E1"),
        "more states help": ("C2", "D2") if "D2" in rows else ("C1", "D1"),
        "the canonical update helps": ("A1", "A2"),
        "two classes of transforms help": ("E3", "F1"),
        "full covariances help Phone CAT": ("E1", "G2"),
    }
    for text, (worse, better) in pairs.items():
        if better in rows:
            evaluator.claim(f"Claim: {text} ({worse}, {better})", rows[worse], rows[better])

    lines: dict[str, list[tuple[float, float]]] = {}
    for label, row in rows.items():
        point = sum(parameters(row.system)) / 1000, evaluator.score(row.system, "test").wer
        lines.setdefault(label.rstrip("0123456789"), []).append(point)
    lines = {name: sorted(points) for name, points in lines.items()}
    plot_lines(
        out / "parameters.png",
        lines,
        f"The groups of {setting.title}",
        "parameters (thousands)",
        "test WER (%)",
        log_x=True,
    )
    return rows


def plot_vectors(system: asr.System, path: Path) -> None:
    hmms, model = system.hmms, system.acoustics
    assert isinstance(model, Subspace)
    panels = []
    for names in TRIPHONES:
        if set(names) <= set(hmms.phones):
            left, phone, right = map(hmms.phones.index, names)
            pdfs = hmms.pdfs(np.array([(left, phone, INSIDE, right)]))[0, :3]
            panels.append(
                {"{}-{}+{}, state {}".format(*names, i): model.vectors[j] for i, j in enumerate(pdfs)}
            )
    if panels:
        plot_bars(path, panels, hmms.phones)


def speaker_cat(evaluator: Evaluator) -> None:
    experiment, data, base = evaluator.experiment, evaluator.experiment.without_dev, evaluator.system
    note = "Each speaker's first seconds are adapted to, without transcripts. CMN sees all speech."
    table = experiment.table("Section 2.5: speaker CAT beside MLLR", note)
    unadapted = evaluator.add(table, Row("GMM", base))
    kinds = {
        "model-based CAT": asr.train_speaker_cat(data, base, model_based=True),
        "transform-based CAT": asr.train_speaker_cat(data, base),
    }
    for seconds in FEW_SECONDS:
        mllr = evaluator.add(
            table, Row(f"MLLR, {seconds} s", Adapted(asr.with_mllr(base), seconds=seconds)), unadapted
        )
        for name, system in kinds.items():
            row = evaluator.add(table, Row(f"{name}, {seconds} s", Adapted(system, seconds=seconds)), mllr)
            evaluator.claim(f"On {seconds} seconds, {name} beats MLLR", mllr, row)
    experiment.write()


def future_work(evaluator: Evaluator) -> None:
    experiment, data, sat = evaluator.experiment, evaluator.experiment.without_dev, evaluator.system
    note = "Rows rescore SAT's lattices. The sizes are the defaults of `asr train`."
    table = experiment.table("Beyond the thesis: fMLLR features and substates", note)
    baseline = evaluator.add(table, Row("SAT", sat), details=sizes(sat))
    plain, split = asr.train_phone_cat(data, sat), asr.train_phone_cat(data, sat, substates=2 * sat.hmms.size)
    sgmm = asr.train_sgmm(data, sat)
    first = evaluator.add(table, Row("Phone CAT", plain), baseline, details=sizes(plain))
    second = evaluator.add(table, Row("Phone CAT, two substates a state", split), first, details=sizes(split))
    evaluator.add(table, Row("SGMM, full, with substates", sgmm), baseline, details=sizes(sgmm))
    evaluator.claim("Hope: Phone CAT beats the GMM on fMLLR features", baseline, first)
    evaluator.claim("Hope: substates help Phone CAT", first, second)
    experiment.write()


def less_speech(experiment: Experiment, out: Path) -> None:
    note = (
        f"Dev and test are {SECONDS} seconds of each speaker. Every training speaker stays in each part. "
        "SAT is decoded, and the others rescore its lattices. The sizes are the defaults of `asr train`."
    )
    table, lines = (
        experiment.table("Beyond the thesis: less speech", note),
        dict[str, list[tuple[float, float]]](),
    )
    everything, hour = experiment.train, 3600 / experiment.train.options.frame_shift
    for data in (*(everything.sample(round(hours * hour)) for hours in HOURS), everything):
        *_, (_, sat) = asr.train_stages(data, experiment.lexicon)
        evaluator, hours, baseline = Evaluator.of(experiment, sat), round(data.frames / hour, 1), None
        for name, system in (
            ("SAT", sat),
            ("Phone CAT", asr.train_phone_cat(data, sat)),
            ("SGMM", asr.train_sgmm(data, sat)),
        ):
            row = evaluator.add(table, Row(f"{name}, {hours} h", system), baseline, details=sizes(system))
            baseline = baseline or row
            lines.setdefault(name, []).append((hours, evaluator.score(system, "test").wer))
        experiment.write()
    plot_lines(
        out / "hours.png", lines, "On fMLLR features", "hours of training speech", "test WER (%)", log_x=True
    )


if __name__ == "__main__":
    run(phone_cat)
