"""The table of how well each utterance aligned, the worst first."""

import logging
from collections.abc import Mapping

from asr.alignment.reading import Aligned

log = logging.getLogger(__name__)

_LISTED = 20  # doubtful utterances, and doubts of each; the table has them all


def score_table(results: Mapping[str, Aligned], failures: Mapping[str, str]) -> str:
    """Tab-separated. Utterances that failed come first, with the reason in place of their doubts."""
    rows = [[name, "0.000", f"failed: {reason}"] for name, reason in sorted(failures.items())]
    rows += ([name, f"{aligned.score:.3f}", "; ".join(aligned.doubts)] for name, aligned in _ranked(results))
    return "".join("\t".join(map(_cell, row)) + "\n" for row in [["utterance", "score", "doubts"], *rows])


def warn_of_doubts(results: Mapping[str, Aligned]) -> None:
    if doubtful := [(name, aligned) for name, aligned in _ranked(results) if aligned.doubts]:
        lines = "".join(
            f"\n  {name} (score {aligned.score:.2f}): {'; '.join(aligned.doubts[:_LISTED])}"
            for name, aligned in doubtful[:_LISTED]
        )
        log.warning("%d of %d alignments are doubtful:%s", len(doubtful), len(results), lines)


def _ranked(results: Mapping[str, Aligned]) -> list[tuple[str, Aligned]]:
    return sorted(results.items(), key=lambda pair: (not pair[1].doubts, pair[1].score))


def _cell(text: str) -> str:
    """On one line, and safe from a spreadsheet, which would take these marks for a formula."""
    return "'" * text.startswith(tuple('=+-@"')) + " ".join(text.split())
