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

from asr.corpus import Corpus
from asr.runtime.files import read_json, write_json, write_text
from asr.runtime.threads import cores
from asr.scoring import Comparison, Score, score

FORMAT_VERSION = 1

_CODE = Path(__file__).resolve().parents[2]
_LONGEST_FIGURE = 200

Json = dict[str, Any]


class Table:
    """Systems scored on the same splits, a row for each."""

    def __init__(self, title: str, corpora: Mapping[str, Corpus], note: str) -> None:
        self._corpora = corpora
        self._scores: dict[str, dict[str, Score]] = {}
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
        if name in self._scores:
            raise ValueError(f"the table already has a row {name!r}")
        if baseline is not None and baseline not in self._scores:
            raise ValueError(f"the baseline {baseline!r} is not among the rows {list(self._scores)}")
        if unknown := hypotheses.keys() - self._corpora.keys():
            raise ValueError(f"{sorted(unknown)} are not among the splits {list(self._corpora)}")
        scores = {split: score(self._corpora[split], texts) for split, texts in hypotheses.items()}
        against = {} if baseline is None else self._scores[baseline]
        row = {
            "name": name,
            "baseline": baseline,
            "paper_gain": paper_gain,
            "details": dict(details or {}),
            "splits": {split: _measure(result, against.get(split)) for split, result in scores.items()},
        }
        self.content["rows"].append(_plain(row))
        self._scores[name] = scores


class Report:
    """What one run of a recipe found. Create it first: the run time counts from here."""

    def __init__(self, title: str, out_dir: str | Path, *, note: str = "") -> None:
        self._started = time.monotonic()
        self._out_dir = Path(out_dir)
        self._tables: list[Table] = []
        self._grids: list[Json] = []
        self._figures: Json = {}
        self._heading = {
            "format_version": FORMAT_VERSION,
            "title": title,
            "note": note,
            "command": _command(),
            "commit": _commit(),
            "hardware": _hardware(),
        }

    def table(self, title: str, corpora: Mapping[str, Corpus], *, note: str = "") -> Table:
        """Start a table whose rows are scored against `corpora`, given by split."""
        self._tables.append(Table(title, corpora, note))
        return self._tables[-1]

    def grid(self, title: str, rows: Sequence[Mapping[str, Any]], *, note: str = "") -> None:
        """Keep a table of figures that are not WERs, as a mapping from headings to values for each row."""
        self._grids.append({"title": title, "note": note, "rows": _plain(rows)})

    def record(self, name: str, value: Any) -> None:
        """Keep a figure that is not a WER: anything that JSON can hold, or numpy values."""
        self._figures[name] = _plain(value)

    def write(self, cached_seconds: float = 0.0) -> str:
        """Write both files with the results so far, and return the Markdown.

        `cached_seconds` is what earlier runs spent on the stages that this one reused.
        """
        results = self._heading | {
            "seconds": round(time.monotonic() - self._started, 1),
            "cached_seconds": round(cached_seconds, 1),
            "tables": [table.content for table in self._tables],
            "grids": self._grids,
            "figures": self._figures,
        }
        write_json(self._out_dir / "results.json", results, indent=2)
        page = markdown(read_json(self._out_dir / "results.json"))
        write_text(self._out_dir / "results.md", page)
        return page


def _measure(result: Score, baseline: Score | None) -> Json:
    comparison = Comparison(baseline, result) if baseline else None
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
            is_path = option in ("corpora", "out") or "/" in word or os.sep in word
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
        if found := re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            cpu = found[1]
    return {"cpu": cpu, "cores": cores()}


def markdown(results: Json) -> str:
    """Render the content of a `results.json`. Titles and notes are Markdown already; all else is text."""
    blocks = [f"# {results['title']}", results["note"]]
    for table in results["tables"]:
        blocks += [f"## {table['title']}", table["note"]]
        blocks += [_split_grid(table, split) for split in table["splits"]]
        blocks.append(_details_grid(table["rows"]))
    if any(row["baseline"] for table in results["tables"] for row in table["rows"]):
        blocks.append(
            "Gain is the share of errors saved against the row numbered under *vs*, and p is from NIST's\n"
            "matched-pairs sentence-segment test against that row."
        )
    for grid in results.get("grids", []):
        lines = [{name: _shown(value) for name, value in row.items()} for row in grid["rows"]]
        blocks += [f"## {grid['title']}", grid["note"], _grid(lines)]
    if figures := results["figures"]:
        blocks += ["## Other figures", "\n".join(_figure(name, value) for name, value in figures.items())]
    blocks += [
        "## Run",
        f"- Command: `{results['command']}`\n"
        f"- Commit: {results['commit'] or 'unknown'}\n"
        f"- Hardware: {results['hardware']['cpu']}; cores: {results['hardware']['cores']}\n"
        f"- Run time: {results['seconds']:.0f} s"
        + (
            f", and {cached:.0f} s earlier for cached stages" if (cached := results["cached_seconds"]) else ""
        ),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _split_grid(table: Json, split: str) -> str:
    numbers = {row["name"]: str(number) for number, row in enumerate(table["rows"], 1)}
    lines = [
        {
            "#": numbers[row["name"]],
            "system": row["name"],
            "errors / words": f"{result['errors']} / {result['words']}",
            "WER %": f"{result['wer']:.2f}",
            "95% interval": "{:.2f} to {:.2f}".format(*result["interval"]),
            "vs": "" if result["p_value"] is None else numbers[row["baseline"]],
            "p": _p_value(result["p_value"]),
            "gain %": _gain(result["relative_gain"]),
            "paper %": _gain(row["paper_gain"]),
        }
        for row in table["rows"]
        if (result := row["splits"].get(split))
    ]
    caption = "**{}** (utterances: {utterances}, speakers: {speakers})".format(
        split, **table["splits"][split]
    )
    return f"{caption}\n\n{_grid(lines)}" if lines else ""


def _details_grid(rows: list[Json]) -> str:
    lines = [
        {"system": row["name"]} | {name: _shown(value) for name, value in row["details"].items()}
        for row in rows
        if row["details"]
    ]
    return f"**Details**\n\n{_grid(lines)}" if lines else ""


def _grid(lines: list[dict[str, str]]) -> str:
    """A Markdown table that also lines up as plain text, without the columns that are empty."""
    columns = []
    for heading in dict.fromkeys(heading for line in lines for heading in line):
        cells = [_escaped(cell) for cell in (heading, *(line.get(heading, "") for line in lines))]
        if any(cells[1:]):
            width = max(2, *map(len, cells))
            pad, rule = (str.ljust, "-") if heading == "system" else (str.rjust, ":")
            cells.insert(1, rule.rjust(width, "-"))
            columns.append([pad(cell, width) for cell in cells])
    return "\n".join(f"| {' | '.join(cells)} |" for cells in zip(*columns, strict=True))


def _p_value(p: float | None) -> str:
    return "" if p is None else "< 0.001" if p < 0.001 else f"{p:.3f}"


def _gain(gain: float | None) -> str:
    return "" if gain is None else f"{gain:+.1f}"


def _figure(name: str, value: Any) -> str:
    shown = _shown(value)
    return "- " + _escaped(f"{name}: {shown if len(shown) <= _LONGEST_FIGURE else 'see results.json'}")


def _shown(value: Any, nested: bool = False) -> str:
    if isinstance(value, dict):
        parts = [f"{name} {_shown(item, nested=True)}" for name, item in value.items()]
    elif isinstance(value, list):
        parts = [_shown(item, nested=True) for item in value]
    else:
        return "n/a" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)
    return f"({', '.join(parts)})" if nested else ", ".join(parts)


def _escaped(text: str) -> str:
    return re.sub(r"[\\|`*\[\]]|<(?! )|\b_|_\b", r"\\\g<0>", " ".join(text.split()))
