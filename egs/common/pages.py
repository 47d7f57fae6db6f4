"""`results.md`, made from a `results.json` of any version and from nothing else."""

import re
from collections.abc import Iterator
from typing import Any

import asr

FORMAT_VERSION = 3
GAINS_NOTE = """\
Gain is the share of errors saved, in per cent, and its 95% interval resamples speakers. An interval above 0
means *reproduced* if it reaches the paper's gain, and else *a smaller gain*. One that holds 0 means
*undecided* if it reaches the paper's gain, and else *no gain*. One below 0 means *contradicted*."""

_ROWS_NOTE = "Gain is the share of errors saved, in per cent. The 95% intervals resample speakers"
_P_NOTE = ", and p is from NIST's\nmatched-pairs sentence-segment test"
_OLD_ROWS_NOTE = """\
Gain is the share of errors saved against the row numbered under *vs*, and p is from NIST's
matched-pairs sentence-segment test against that row."""
_LONGEST_FIGURE = 200
_TEXT_COLUMNS = ("system", "claim", "verdict", "against", "split")

Json = dict[str, Any]


def upgraded(results: Json) -> Json:
    """The content of a `results.json` of any version, with all the keys of the present one.

    Versions 1 and 2 may hold `tables`, whose intervals resample utterances. They become grids of text.
    Version 2 had four verdicts, so each is found anew from its interval.
    """
    grids = [grid for table in results.get("tables", ()) for grid in _old_table(table)]
    if any(row["baseline"] for table in results.get("tables", ()) for row in table["rows"]):
        grids.append({"title": "", "note": _OLD_ROWS_NOTE, "rows": []})
    absent: Json = {"complete": True, "cpu_seconds": None, "systems": [], "curves": {}}
    gains = [
        gain | {"verdict": asr.verdict(gain["interval"], gain["paper_gain"])} if gain["claim"] else gain
        for gain in results.get("gains", ())
    ]
    return absent | results | {"tables": [], "grids": grids + results.get("grids", []), "gains": gains}


def markdown(results: Json) -> str:
    """Render the content of a `results.json`. Titles and notes are Markdown already; all else is text."""
    results = upgraded(results)
    blocks = [f"# {results['title']}", results["note"]]
    if not results["complete"]:
        blocks.append("**This run has not finished.** These are its results so far.")
    if results["systems"]:
        of_paper = any(gain["paper_gain"] is not None for gain in results["gains"])
        brackets = ", with the paper's figure in brackets" if of_paper else ""
        blocks.append(f"The tables give WER in per cent{brackets}.")
    for grid in results["grids"]:
        blocks += [grid["title"] and f"## {grid['title']}", grid["note"], _grid(grid["rows"])]
    if claims := claims_grid(results):
        blocks += ["## Claims", GAINS_NOTE, replicates_note(results), claims]
    if results["systems"]:
        has_p = any(gain.get("p_value") is not None for gain in results["gains"])
        note = f"{_ROWS_NOTE}{_P_NOTE if has_p else ''}." if results["format_version"] > 2 else ""
        blocks += ["## Every row", note, _systems_grid(results)]
        blocks += ["**Weights**, chosen on dev", _weights_grid(results)]
    if figures := results["figures"]:
        blocks += ["## Other figures", "\n".join(_figure(name, value) for name, value in figures.items())]
    blocks += [
        "## Run",
        f"- Command: `{results['command']}`\n"
        f"- Commit: {results['commit'] or 'unknown'}\n"
        f"- Hardware: {results['hardware']['cpu']}; cores: {results['hardware']['cores']}\n"
        f"- Run time: {results['seconds']:.0f} s"
        + (f", and {cached:.0f} s earlier for cached stages" if (cached := results["cached_seconds"]) else "")
        + (f"\n- CPU time: {results['cpu_seconds']:.0f} s" if results["cpu_seconds"] is not None else ""),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def replicates_note(results: Json) -> str:
    splits = [split for system in results["systems"] for split in system["splits"].values()]
    if any(split.get("passes", 1) > 1 for split in splits):
        return "Each replicate has its own seed and decodes every test speaker. Errors are their mean."
    return "Each replicate is trained from its own seed and decodes its own third of the speakers."


def claims_grid(results: Json) -> str:
    wers = {system["name"]: system["splits"] for system in results["systems"]}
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
            for gain in results["gains"]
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
            line = {
                "system": system["name"],
                "split": split,
                "errors / words": f"{round(result['errors'], 1)} / {result['words']}",
                "WER %": _wer(result["wer"]),
                "its interval": " to ".join(map(_wer, result.get("interval") or ())),
            }
            if gain := gains.get((system["name"], split)):
                line |= {"against": gain["baseline"], **_gain_cells(gain), "p": _p_value(gain.get("p_value"))}
            lines.append(line)
    return _grid(lines)


def _weights_grid(results: Json) -> str:
    return _grid(
        [
            {
                "system": system["name"],
                "replicates": system["replicates"],
                "LM weight": f"{system['lm_weight']:g}",
                "penalty": f"{system['penalty']:g}",
                "at the grid's edge": "yes" if system["weights_at_edge"] else "",
                **system.get("details", {}),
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


def _old_table(table: Json) -> Iterator[Json]:
    yield {"title": table["title"], "note": table["note"], "rows": []}
    numbers = {row["name"]: number for number, row in enumerate(table["rows"], 1)}
    for split, sizes in table["splits"].items():
        lines = [
            {
                "#": numbers[row["name"]],
                "system": row["name"],
                "errors / words": f"{result['errors']} / {result['words']}",
                "WER %": _wer(result["wer"]),
                "95% interval": " to ".join(map(_wer, result["interval"])),
                "vs": "" if result["p_value"] is None else numbers[row["baseline"]],
                "p": _p_value(result["p_value"]),
                "gain %": _gain(result["relative_gain"]),
                "paper %": _gain(row["paper_gain"]),
            }
            for row in table["rows"]
            if (result := row["splits"].get(split))
        ]
        if lines:
            caption = f"**{split}** (utterances: {sizes['utterances']}, speakers: {sizes['speakers']})"
            yield {"title": "", "note": caption, "rows": lines}
    if details := [{"system": row["name"]} | row["details"] for row in table["rows"] if row["details"]]:
        yield {"title": "", "note": "**Details**", "rows": details}


def _grid(lines: list[Json]) -> str:
    """A Markdown table that also lines up as plain text, without the columns that are empty."""
    columns = []
    for heading in dict.fromkeys(heading for line in lines for heading in line):
        cells = [_escaped(_shown(cell)) for cell in (heading, *(line.get(heading, "") for line in lines))]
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
