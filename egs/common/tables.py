"""The recipes' results: `results.json`, and `results.md` made from that JSON alone."""

import json
import os
import platform
import re
import shlex
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import asr
from egs.common.files import write_file
from egs.common.pages import FORMAT_VERSION, Json, markdown
from egs.common.plots import plot_lines

_CODE = Path(__file__).resolve().parents[2]
_PATH_OPTIONS = ("cache", "corpora", "dev", "lexicon", "lm", "noise", "out", "test", "train")


class Table:
    """Systems scored on the same splits, a row for each."""

    def __init__(self, title: str, corpora: Mapping[str, asr.Corpus], note: str) -> None:
        self._corpora = corpora
        self._hypotheses: dict[str, Mapping[str, Mapping[str, str]]] = {}
        sizes = {
            split: {"utterances": len(corpus), "speakers": len(corpus.speakers)}
            for split, corpus in corpora.items()
        }
        self.content: Json = {"title": title, "note": note, "splits": sizes, "rows": []}

    def add(
        self,
        name: str,
        hypotheses: Mapping[str, Mapping[str, str]],
        *,
        baseline: str | None = None,
        paper_gain: float | None = None,
        details: Mapping[str, Any] | None = None,
    ) -> None:
        """Score a system's hypotheses, given by split and then by id, on some or all of the splits.

        `baseline` names an earlier row to test it against, `paper_gain` is the relative gain in per cent
        that a paper reports over that baseline, and `details` holds choices such as the LM weight.
        """
        if name in self._hypotheses:
            raise ValueError(f"the table already has a row {name!r}")
        if baseline is not None and baseline not in self._hypotheses:
            raise ValueError(f"the baseline {baseline!r} is not among the rows {list(self._hypotheses)}")
        if unknown := hypotheses.keys() - self._corpora.keys():
            raise ValueError(f"{sorted(unknown)} are not among the splits {list(self._corpora)}")
        against = {} if baseline is None else self._hypotheses[baseline]
        row = {
            "name": name,
            "baseline": baseline,
            "paper_gain": paper_gain,
            "details": dict(details or {}),
            "splits": {
                split: _measure(self._corpora[split], texts, against.get(split))
                for split, texts in hypotheses.items()
            },
        }
        self.content["rows"].append(_plain(row))
        self._hypotheses[name] = hypotheses


class Report:
    """The results of one run of a recipe. Create it first: the run time counts from here."""

    def __init__(self, title: str, out_dir: str | Path, *, note: str = "") -> None:
        self._started = time.monotonic()
        self._out_dir = Path(out_dir)
        self._tables: list[Table] = []
        self._grids: list[Json] = []
        self._figures: Json = {}
        self._systems: list[Json] = []
        self._gains: list[Json] = []
        self._curves: dict[str, dict[str, list[tuple[float, float]]]] = {}
        self._heading = {
            "format_version": FORMAT_VERSION,
            "title": title,
            "note": note,
            "command": _command(),
            "commit": _commit(),
            "hardware": _hardware(),
        }

    def table(self, title: str, corpora: Mapping[str, asr.Corpus], *, note: str = "") -> Table:
        """Start a table whose rows are scored against `corpora`, given by split."""
        self._tables.append(Table(title, corpora, note))
        return self._tables[-1]

    def grid(self, title: str, rows: Sequence[Mapping[str, Any]], *, note: str = "") -> None:
        """Keep a table of any shape, as a mapping from headings to values for each row."""
        self._grids.append({"title": title, "note": note, "rows": _plain(rows)})

    def record(self, name: str, value: Any) -> None:
        """Keep a figure that is not a WER: anything that JSON can hold, or numpy values."""
        self._figures[name] = _plain(value)

    def add_system(self, system: Json) -> None:
        """Keep a decoded row of a `Study`."""
        if any(other["name"] == system["name"] for other in self._systems):
            raise ValueError(f"the report already has a row {system['name']!r}")
        self._systems.append(_plain(system))

    def add_gain(self, gain: Json) -> None:
        """Keep a comparison of two such rows."""
        self._gains.append(_plain(gain))

    def add_point(self, plot: str, line: str, x: float, y: float | None) -> None:
        if y is not None:
            self._curves.setdefault(plot, {}).setdefault(line, []).append((x, y))

    def draw(self, plot: str, title: str, x: str, y: str, *, log_x: bool = False) -> None:
        """Draw the points of `plot`, if it has any, in a PNG of that name."""
        if lines := {name: sorted(points) for name, points in self._curves.get(plot, {}).items()}:
            plot_lines(self._out_dir / f"{plot}.png", lines, title, x, y, log_x=log_x)

    def write(self, cached_seconds: float = 0.0, *, complete: bool = True) -> str:
        """Write both files with the results so far, and return the Markdown.

        `cached_seconds` is what earlier runs spent on the stages that this one reused.
        """
        results = self._heading | {
            "seconds": round(time.monotonic() - self._started, 1),
            "complete": complete,
            "cpu_seconds": round(time.process_time(), 1),
            "cached_seconds": round(cached_seconds, 1),
            "tables": [table.content for table in self._tables],
            "grids": self._grids,
            "systems": self._systems,
            "gains": self._gains,
            "curves": _plain(self._curves),
            "figures": self._figures,
        }
        text = json.dumps(results, ensure_ascii=False, indent=2)
        text = re.sub(r"\[\n\s+([-+.\de]+,)\n\s+([-+.\de]+)\n\s+\]", r"[\1 \2]", text)  # a pair on one line
        write_file(self._out_dir / "results.json", text + "\n")
        write_file(self._out_dir / "results.md", page := markdown(json.loads(text)))
        return page


def _measure(corpus: asr.Corpus, texts: Mapping[str, str], baseline: Mapping[str, str] | None) -> Json:
    comparison = None if baseline is None else asr.compare(corpus, baseline, texts)
    result = comparison.b if comparison else asr.score(corpus, texts)
    return {
        "errors": result.errors,
        "words": result.words,
        "wer": result.wer,
        "interval": result.interval(),
        "p_value": comparison.p_value if comparison else None,
        "relative_gain": comparison.relative_gain if comparison else None,
    }


def _plain(value: Any) -> Any:
    """Copy a value as strict JSON, where NaN and the infinities are null."""
    return json.loads(json.dumps(value, default=lambda array: array.tolist()), parse_constant=lambda _: None)


def _command() -> str:
    """The command line, with each path replaced by its option's name in capitals."""
    spec = getattr(sys.modules["__main__"], "__spec__", None)
    words = ["python", "-m", spec.name] if spec else ["python", Path(sys.argv[0]).name]
    for argument in sys.argv[1:]:
        for word in argument.split("=", 1) if argument.startswith("--") else [argument]:
            option = words[-1][2:] if words[-1].startswith("--") else "path"
            is_path = option in _PATH_OPTIONS or "/" in word or os.sep in word
            words.append(option.upper().replace("-", "_") if is_path else word)
    return shlex.join(words)


def _commit() -> str | None:
    """The commit of this checkout, or the one that pip installed from a git URL."""
    with suppress(OSError, subprocess.CalledProcessError, metadata.PackageNotFoundError, KeyError):
        # Without this check, git would describe any repository that holds the virtual environment.
        if (_CODE / ".git").exists():
            changed = _git("status", "--porcelain", "--untracked-files=no")
            return _git("rev-parse", "HEAD")[:10] + ("-dirty" if changed else "")
        origin = metadata.distribution("latticework").read_text("direct_url.json")
        return json.loads(origin or "{}")["vcs_info"]["commit_id"][:10]
    return None


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", *arguments]
    return subprocess.run(command, cwd=_CODE, capture_output=True, text=True, check=True).stdout


def _hardware() -> Json:
    cpu = platform.processor() or platform.machine()
    with suppress(OSError):
        if model := re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            cpu = model[1]
    usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    return {"cpu": cpu, "cores": len(usable)}
