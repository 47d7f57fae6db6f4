import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from asr import Corpus, Utterance, compare
from egs.common.overview import overview
from egs.common.pages import markdown
from egs.common.tables import Report

RESULTS = Path(__file__).parents[2] / "docs" / "results"
CORPUS = Corpus(Utterance(f"u{n}", f"s{n % 2}", Path("unused.wav"), "a b c d e") for n in range(20))


def with_errors(count):
    return {f"u{n}": "a b x d e" if n < count else "a b c d e" for n in range(20)}


def written(report, folder):
    page = report.write()
    return json.loads((folder / "results.json").read_text()), page


def test_rows_hold_the_scores_and_the_test_against_their_baseline(tmp_path):
    report = Report("Title", tmp_path / "new", note="Synthetic.")
    table = report.table("Systems", corpora={"dev": CORPUS, "test": CORPUS})
    table.add("mono", hypotheses={"test": with_errors(10)})
    both = {"dev": with_errors(1), "test": with_errors(4)}
    table.add("tri", hypotheses=both, baseline="mono", paper_gain=3, details={"LM weight": np.int64(15)})
    results, page = written(report, tmp_path / "new")

    expected = compare(CORPUS, with_errors(10), with_errors(4))
    row = results["tables"][0]["rows"][1]
    assert row["splits"]["test"] == {
        "errors": 4,
        "words": 100,
        "wer": 4.0,
        "interval": list(expected.b.interval()),
        "p_value": expected.p_value,
        "relative_gain": 60.0,
    }
    assert row["splits"]["dev"]["p_value"] is None
    assert row["details"] == {"LM weight": 15}
    assert results["format_version"] == 2
    assert page == markdown(results) == (tmp_path / "new/results.md").read_text()
    low, high = expected.b.interval()
    assert f"|2|tri|4/100|4.00|{low:.2f}to{high:.2f}|1|<0.001|+60.0|+3.0|" in page.replace(" ", "")
    assert max(len(line) for line in page.splitlines() if line.startswith("|")) <= 100


def test_columns_with_nothing_to_show_are_left_out(tmp_path):
    report = Report("Title", tmp_path)
    table = report.table("Systems", {"dev": CORPUS, "test": CORPUS})
    table.add("perfect", {"test": with_errors(0)})
    table.add("worse", {"test": with_errors(3)}, baseline="perfect")
    page = report.write()
    assert not re.search(r"paper|gain %|dev|Details", page.partition("## Run")[0])


def test_names_stay_text_and_figures_stay_strict_json(tmp_path):
    report = Report("Title", tmp_path)
    report.table("Systems", {"test": CORPUS}).add("<b> | [x]", {"test": with_errors(0)})
    report.record("objective", np.array([0.5, np.nan]))
    report.record("long", list(range(500)))
    results, page = written(report, tmp_path)
    assert results["figures"]["objective"] == [0.5, None]
    assert r"\<b> \| \[x\]" in page
    assert "- objective: 0.5, n/a\n- long: see results.json" in page


def test_the_command_names_no_path_of_the_machine(tmp_path, monkeypatch):
    arguments = ["--corpora", "data", f"--out={tmp_path}", "--corpus", "an4", "--cache-dir", "/a/b"]
    monkeypatch.setattr(sys, "argv", ["/somewhere/egs/an4.py", *arguments])
    results, _ = written(Report("Title", tmp_path), tmp_path)
    assert results["command"].endswith(" --corpora CORPORA --out OUT --corpus an4 --cache-dir CACHE_DIR")
    assert "/" not in results["command"]
    assert results["commit"] is None or re.fullmatch(r"[0-9a-f]{10}(-dirty)?", results["commit"])
    assert results["hardware"]["cores"] >= 1


@pytest.mark.parametrize(
    ("name", "split", "baseline", "message"),
    [("mono", "test", None, "already"), ("tri", "test", "moon", "moon"), ("tri", "eval", None, "eval")],
)
def test_a_slip_in_a_recipe_is_refused(tmp_path, name, split, baseline, message):
    table = Report("Title", tmp_path).table("Systems", {"test": CORPUS})
    table.add("mono", {"test": with_errors(1)})
    with pytest.raises(ValueError, match=message):
        table.add(name, {split: with_errors(1)}, baseline=baseline)


@pytest.mark.parametrize("path", sorted(RESULTS.glob("*.json")), ids=lambda path: path.stem)
def test_each_committed_page_is_made_from_its_json_of_whatever_version(path):
    page = markdown(json.loads(path.read_text(encoding="utf-8")))
    assert page == path.with_suffix(".md").read_text(encoding="utf-8")


def test_the_overview_gives_two_runs_of_one_recipe_one_section_and_one_panel(tmp_path, monkeypatch):
    panels = []
    monkeypatch.setattr("egs.common.overview.plot_gains", lambda _, drawn: panels.extend(drawn))
    first, other = RESULTS / "slda-clean.json", RESULTS / "phone-cat.json"
    content = json.loads(first.read_text())
    content["gains"] = [next(gain for gain in content["gains"] if gain["claim"]) | {"claim": "Another"}]
    (tmp_path / "second.json").write_text(json.dumps(content))
    overview([first, other, tmp_path / "second.json"], tmp_path)

    _, slda, phone_cat = (tmp_path / "overview.md").read_text().split("\n## ")
    assert "| Another" in slda
    assert slda.count(content["note"]) == phone_cat.count(content["note"]) == 1
    assert [len(claims) for _, claims in panels] == [3, 5]
