"""Print the CPU seconds of a corpus's training lattices: `python _lattices.py MODEL CORPUS`.

`benchmarks.release` runs this file under the release too, so it imports nothing that is newer.
"""

import sys
import time

import asr


def cpu_seconds(data: asr.Dataset, system: asr.System) -> float:
    supervision = asr.Supervision(data, system)
    supervision.trainer  # noqa: B018  # the alignments are not timed
    started = time.process_time()
    getattr(supervision, "contests" if hasattr(asr.Supervision, "contests") else "training_lattices")
    return time.process_time() - started


if __name__ == "__main__":
    recognizer = asr.Recognizer.load(sys.argv[1], workspace=asr.Workspace(jobs=1, quiet=True))
    speech = recognizer.prepare(asr.load_corpus(sys.argv[2]))
    cpu_seconds(speech.sample(3000), recognizer.system)  # compiles or loads the kernels
    print(cpu_seconds(speech, recognizer.system))
