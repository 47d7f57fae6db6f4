"""Bad input: the error that ends a run, and the list of what a batch had to leave out."""

import logging
from collections.abc import Mapping

log = logging.getLogger(__name__)


class InputError(ValueError):
    """A corpus, model or option cannot be used. The message says where, why and what to do."""


def report_failures(failures: Mapping[str, str], action: str) -> None:
    """List, at the end of a batch, the utterances that were left out of it."""
    if failures:
        lines = "".join(f"\n  {name}: {reason}" for name, reason in failures.items())
        log.warning(
            "%d utterance%s could not be %s:%s", len(failures), "s"[: len(failures) - 1], action, lines
        )
