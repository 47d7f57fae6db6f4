"""What the benchmarks share: their command line, and timing a job."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple


class Cost(NamedTuple):
    cpu: float
    wall: float
    peak_gb: float

    def __str__(self) -> str:
        return f"{self.cpu:.1f} | {self.wall:.1f} | {self.peak_gb:.2f}"


def command_line(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--corpora", type=Path, required=True, help="holds the corpora, as for the recipes")
    return parser


def timed(job: Callable[[], Any]) -> tuple[Cost, Any]:
    """A job's cost, in which CPU seconds are user plus system time, and its result."""
    cpu, wall = time.process_time(), time.perf_counter()
    result = job()
    whole = cost_of(resource.getrusage(resource.RUSAGE_SELF), time.perf_counter() - wall)
    return whole._replace(cpu=time.process_time() - cpu), result


def cost_of(usage: resource.struct_rusage, wall: float) -> Cost:
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(usage.ru_utime + usage.ru_stime, wall, peak / 1e9)


def run_python(
    arguments: Iterable[object], *, folder: Path | None = None, environment: Mapping[str, str] | None = None
) -> tuple[Cost, str]:
    """The cost of a whole process, and its standard output. Its warnings are shown only if it fails."""
    started, call = time.perf_counter(), [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as log:
        with subprocess.Popen(
            call, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=log, text=True
        ) as process:
            output = process.stdout.read() if process.stdout else ""
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            raise SystemExit(f"{' '.join(call[:5])} failed:\n{log.read()}")
    return cost_of(usage, time.perf_counter() - started), output


def run_asr(*arguments: object) -> tuple[Cost, str]:
    return run_python(["-m", "asr", *arguments, "--quiet", "--jobs", 1])


def alone(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a new process, since a process's peak memory never falls."""
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        return pool.submit(function, *arguments).result()
