"""`results.md`, made from a `results.json` of any version and from nothing else."""

import re
from typing import Any

FORMAT_VERSION = 2
GAINS_NOTE = """\
Gain is the share of errors saved, in per cent, and its 95% interval resamples speakers. Each replicate is
trained from its own seed and decodes its own third of the speakers. A claim is *reproduced* if the interval
is above 0, *contradicted* if it is below 0, *smaller than claimed* if it holds 0 but not the paper's gain,
and *undecided* if it holds both."""

_LONGEST_FIGURE = 200
_TEXT_COLUMNS = ("system", "claim", "verdict", "against", "split")

Json = dict[str, Any]


def markdown(results: Json) -> str:
    """Render the content of a `results.json`. Titles and notes are Markdown already; all else is text."""
    blocks = [f"# {results['title']}", results["note"]]
    if not results.get("complete", True):
        blocks.append("**This run has not finished.** These are its results so far.")
    if results.get("systems"):
        blocks.append("The tables give WER in per cent, with the paper's figure in brackets.")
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
    if claims := claims_grid(results):
        blocks += ["## Claims", GAINS_NOTE, claims]
    if results.get("systems"):
        blocks += [
            "## Every row",
            _systems_grid(results),
            "**Weights**, chosen on dev",
            _weights_grid(results),
        ]
    if figures := results["figures"]:
        blocks += ["## Other figures", "\n".join(_figure(name, value) for name, value in figures.items())]
    blocks += [
        "## Run",
        f"- Command: `{results['command']}`\n"
        f"- Commit: {results['commit'] or 'unknown'}\n"
        f"- Hardware: {results['hardware']['cpu']}; cores: {results['hardware']['cores']}\n"
        f"- Run time: {results['seconds']:.0f} s"
        + (f", and {cached:.0f} s earlier for cached stages" if (cached := results["cached_seconds"]) else "")
        + (f"\n- CPU time: {results['cpu_seconds']:.0f} s" if "cpu_seconds" in results else ""),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def claims_grid(results: Json) -> str:
    wers = {system["name"]: system["splits"] for system in results.get("systems", ())}
    return _grid(
        [
            {
                "claim": gain["claim"],
                "split": gain["split"],
                "WER %": " to ".join(
                    _wer(wers[gain[key]][gain["split"]]["wer"]) for key in ("baseline", "system")
                ),
                **_gain_cells(gain),
                "verdict": gain["verdict"],
            }
            for gain in results.get("gains", ())
            if gain["claim"]
        ]
    )


def _systems_grid(results: Json) -> str:
    """A line for each system and split, with its first comparison to an earlier system."""
    place = {system["name"]: i for i, system in enumerate(results["systems"])}
    gains = {
        (gain["system"], gain["split"]): gain
        for gain in reversed(results["gains"])
        if place[gain["baseline"]] < place[gain["system"]]
    }
    lines = []
    for system in results["systems"]:
        for split, result in system["splits"].items():
            line = {"system": system["name"], "split": split}
            line |= {
                "errors / words": f"{result['errors']} / {result['words']}",
                "WER %": _wer(result["wer"]),
            }
            if gain := gains.get((system["name"], split)):
                line |= {"against": gain["baseline"], **_gain_cells(gain)}
            lines.append(line)
    return _grid(lines)


def _weights_grid(results: Json) -> str:
    return _grid(
        [
            {
                "system": system["name"],
                "replicates": str(system["replicates"]),
                "LM weight": f"{system['lm_weight']:g}",
                "penalty": f"{system['penalty']:g}",
                "at the grid's edge": "yes" if system["weights_at_edge"] else "",
            }
            for system in results["systems"]
        ]
    )


def _gain_cells(gain: Json) -> dict[str, str]:
    return {
        "gain %": _gain(gain["gain"]),
        "95% interval": " to ".join(map(_gain, gain["interval"] or ())),
        "by replicate": ", ".join(_gain(part) or "n/a" for part in gain["by_replicate"]),
        "paper %": _gain(gain["paper_gain"]),
    }


def _wer(wer: float | None) -> str:
    return "n/a" if wer is None else f"{wer:.2f}"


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
            pad, rule = (str.ljust, "-") if heading in _TEXT_COLUMNS else (str.rjust, ":")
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
    if isinstance(value, dict) and value.keys() == {"ours", "paper"}:
        ours, paper = value["ours"], value["paper"]
        shown = ours if isinstance(ours, str) else _wer(ours)
        return shown if paper is None else f"{shown} ({paper})"
    if isinstance(value, dict):
        parts = [f"{name} {_shown(item, nested=True)}" for name, item in value.items()]
    elif isinstance(value, list):
        parts = [_shown(item, nested=True) for item in value]
    else:
        return "n/a" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)
    return f"({', '.join(parts)})" if nested else ", ".join(parts)


def _escaped(text: str) -> str:
    return re.sub(r"[\\|`*\[\]]|<(?! )|\b_|_\b", r"\\\g<0>", " ".join(text.split()))
