import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.classes, self.text = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.classes.append(dict(attributes).get("class"))

    def handle_data(self, data):
        self.text.append(data.strip())


@pytest.fixture
def page(command, tmp_path):
    (tmp_path / "ref").write_text("ann-1 a <b> c d\nann-2 fine\n<i>-1 {x =1+1\n")
    (tmp_path / "hyp").write_text("ann-1 a <script> c\nann-2 fine\n<i>-1 {x =1+1 <img>\n")
    status, summary, _ = command(
        "score", tmp_path / "ref", tmp_path / "hyp", "--html", tmp_path / "page.html"
    )
    assert status == 0 and "WER 42.86%" in summary
    return tmp_path / "page.html"


def check(text):
    parsed = Page(text)
    assert not parsed.tags & {"b", "i", "script", "img", "link"}
    assert {"WER 42.86%", "<b>", "<script>", "<i>", "=1+1", "ann", "40.00", "50.00"} <= set(parsed.text)
    assert [parsed.classes.count(kind) for kind in ("S", "D", "I", "right", "wrong")] == [2, 2, 2, 1, 2]


def test_words_stay_text_and_nothing_is_fetched(page):
    check(page.read_text("utf-8"))
    assert not re.search(r"//|url\(|src=", page.read_text("utf-8"))


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_a_browser_reads_the_same(page, tmp_path):
    flags = (
        "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update"
    )
    sandbox = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    call = [
        "chromium",
        *flags.split(),
        *sandbox,
        f"--user-data-dir={tmp_path}/profile",
        "--dump-dom",
        page.as_uri(),
    ]
    check(subprocess.run(call, capture_output=True, text=True, check=True, timeout=120).stdout)
