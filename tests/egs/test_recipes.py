import json
import subprocess
import sys

import asr
import lm
from egs.common.corpora import an4


def test_the_demo_reports_synthetic_speech(tmp_path):
    command = [sys.executable, "-m", "egs.demo", "--out", tmp_path]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    results = json.loads((tmp_path / "results.json").read_text())
    rows = {row["name"]: row["splits"]["test"]["wer"] for row in results["tables"][0]["rows"]}
    assert list(rows) == ["monophones", "triphones", "LDA+MLLT", "SAT"] and rows["SAT"] < 5
    assert "hypothesis:" in printed and "synthetic" in results["note"] and results["note"] in printed
    assert "The English model" in printed


def test_a_recipe_says_what_is_missing(tmp_path):
    command = [sys.executable, "-m", "egs.librispeech", "--corpora", tmp_path, "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and "train-clean-5" in done.stderr and "Traceback" not in done.stderr


def test_real_speakers_held_out_of_an4(shared):
    task = an4(shared / "corpora")
    rest = task.train.filter(lambda utterance: utterance.speaker not in task.dev.speakers)
    recognizer = asr.train(rest, lexicon=lm.read_lexicon(task.lexicon), lm=task.lm, until="sat")
    assert asr.score(task.dev, recognizer.decode(task.dev)).wer < 8.5
