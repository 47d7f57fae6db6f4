"""Run commands on damaged copies of stored folders, and print how each ended.

    NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=DIR python -m tests.damaged.folders ROUNDS

It has a process of its own, since kernels check their indices only if they were compiled to.
"""

import contextlib
import faulthandler
import io
import json
import shutil
import sys
import tempfile
import traceback
from collections import Counter
from pathlib import Path

import numpy as np

from asr.cli import main
from asr.runtime.files import read_arrays, write_arrays
from tests.damaged.damage import damage_arrays, damage_bytes, damage_json, pick

STORED = Path(__file__).parents[1] / "stored" / "1"
MODELS = [
    "sat",
    "sat",
    "sat",
    "class-transforms",
    "dmt",
    "speaker-cat",
    "fmmi",
    "sgmm",
    "phone-cat",
    "network",
]


def damage(folder, rng):
    path = pick(rng, sorted(folder.iterdir()))
    if (how := rng.random()) < 0.03:
        path.unlink()
    elif how < 0.25:
        content = path.read_bytes()
        if path.suffix == ".npz":  # mostly in the archive's directory, which no checksum covers
            path.write_bytes(content[:-400] + damage_bytes(content[-400:], rng))
        else:
            path.write_bytes(damage_bytes(content, rng))
    elif path.suffix == ".npz":
        write_arrays(path, damage_arrays(read_arrays(path), rng))
    else:
        path.write_bytes(damage_json(path.read_bytes(), rng))
    return path.name


def commands(kind, folder, rng):
    if kind != "lattices":
        return ["transcribe", STORED / "speech" / "synthetic.flac", "--model", folder, "--format", "json"]
    rescore = "--model", STORED / "sat", "--corpus", STORED / "speech", "--out", folder.with_name("new")
    return pick(
        rng,
        [
            ["lattice", "best", folder, "--format", "ctm"],
            ["lattice", "combine", STORED / "lattices", folder],
            *(["lattice", name, folder] for name in ("nbest", "posteriors", "phones")),
            ["lattice", "export", folder, "--out", folder.with_name("slf")],
            ["lattice", "rescore", folder, *rescore],
        ],
    )


def outcome(arguments):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(errors := io.StringIO()):
        try:
            main(list(map(str, arguments)))
        except SystemExit as stop:
            clear = stop.code == 1 and "error: " in errors.getvalue()
            return "worked" if stop.code == 0 else "refused" if clear else errors.getvalue()
        except Exception:
            return traceback.format_exc(limit=-2)


def run(seeds, scratch):
    counts, faults = Counter(), {}
    for seed in seeds:
        faulthandler.dump_traceback_later(600, exit=True)  # a hang; the first rounds also compile
        rng = np.random.default_rng(seed)
        kind, folder = "lattices" if seed % 2 else pick(rng, MODELS), scratch / str(seed) / "folder"
        shutil.copytree(STORED / kind, folder)
        file = damage(folder, rng)
        if kind not in ("lattices", "sat"):  # they have its tree, and compiling would take most of the time
            shutil.copy(STORED / "sat" / "graph.npz", folder)
        result = outcome(commands(kind, folder, rng))
        if result in ("worked", "refused"):
            counts[result] += 1
        else:
            faults[f"seed {seed}: {kind}/{file}"] = result
        shutil.rmtree(folder.parent)
    return {"counts": counts, "faults": faults}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(run(range(*map(int, sys.argv[1:])), Path(scratch)), indent=1))
