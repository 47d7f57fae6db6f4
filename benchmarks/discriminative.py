"""Time and memory of one iteration of MMI, DLLT and DSAT on LibriSpeech, once the lattices are made."""

from functools import partial
from inspect import unwrap
from pathlib import Path

import asr
import lm
from asr.runtime.threads import one_blas_thread
from benchmarks._measure import alone, command_line, timed
from egs.common.corpora import librispeech
from egs.dllt_dsat import MMI, PLP, train_baseline


def measure(corpora: Path, cache: Path) -> list[str]:
    """Rows in order of growing memory, since the peak never falls."""
    task = librispeech(corpora)
    data = asr.prepare(task.train, PLP, workspace=asr.Workspace(cache, 2, quiet=True))
    system = train_baseline(data, lm.read_lexicon(task.lexicon))
    supervision = asr.Supervision(data, system)
    supervision.gather(
        system, lambda frames: frames.objective, MMI
    )  # aligns, and makes or reads the lattices
    # Unwrapped, a stage does its work even if the cache has the result.
    jobs = {
        "MMI": partial(unwrap(asr.train_mmi), supervision, system, criterion=MMI, iterations=1),
        "DSAT": partial(unwrap(asr.train_dsat), supervision, asr.with_mllr(system)),
        "DLLT, 467 classes": partial(unwrap(asr.train_dllt), supervision, system, classes=467),
    }
    with one_blas_thread():
        return [f"| {name} | 2 | {timed(job)[0]} |" for name, job in jobs.items()]


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--cache", type=Path, required=True, help="that of egs.dllt_dsat, or a new folder")
    arguments = parser.parse_args()
    print("| one iteration of | jobs | CPU s | wall s | peak GB |\n|---|--:|--:|--:|--:|")
    print("\n".join(alone(measure, arguments.corpora, arguments.cache)))


if __name__ == "__main__":
    main()
