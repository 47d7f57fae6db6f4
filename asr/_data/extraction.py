"""From a corpus's audio to a dataset."""

import hashlib
import logging
import tempfile
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from asr._corpus import Command, Corpus, Utterance
from asr._data.dataset import Dataset, Item
from asr._data.digest import digest
from asr._data.workspace import Workspace
from asr._errors import InputError
from asr._files import read_json, replacing, write_json
from frontend import AudioError, Cmvn, FeatureOptions, compute_features, dead_frames, resample
from frontend._options import Kind

log = logging.getLogger(__name__)

_WIDEBAND = 16000
_PROBES = 15  # recordings whose sample rate is looked at


def prepare(
    corpus: Corpus,
    features: FeatureOptions | Kind = "mfcc",
    *,
    speeds: Sequence[float] = (1.0,),
    workspace: Workspace | None = None,
) -> Dataset:
    """Compute a corpus's features, or find them in the workspace's cache.

    Args:
        features: settings, or a kind. A kind runs at the corpus's usual sample rate, up to 16 kHz.
        speeds: play each utterance at these speeds; each speed but 1 makes new speakers.
    """
    workspace = workspace or Workspace()
    options = features if isinstance(features, FeatureOptions) else _options_for(corpus, features)
    takes = [(utterance, float(speed)) for speed in speeds for utterance in corpus]
    fingerprint = cache(_fingerprint)
    sources = [
        (u.id, u.speaker, fingerprint(u.audio), u.start, u.end, u.channel, speed) for u, speed in takes
    ]
    key = digest((options, sources))
    results = workspace.map(partial(_extract, options), takes, "Features")
    folder = workspace.folder("features", key)
    if folder is None:
        with tempfile.TemporaryFile() as file:
            index = _write(results, file)
            rows = _map(file, options)
    else:
        if not folder.is_dir():
            with replacing(folder) as draft:
                draft.mkdir()
                with (draft / "rows").open("wb") as output:
                    write_json(draft / "index.json", _write(results, output))
        index = read_json(folder / "index.json")
        with (folder / "rows").open("rb") as stored:
            rows = _map(stored, options)
    items, failures, end = [], {}, 0
    for (utterance, speed), outcome in zip(takes, index, strict=True):
        suffix = "" if speed == 1 else f"@{speed:g}"
        if isinstance(outcome, str):
            failures[utterance.id] = outcome
        else:
            items.append(
                Item(
                    utterance.id + suffix,
                    utterance.speaker + suffix,
                    utterance.text,
                    end,
                    end := end + outcome,
                )
            )
    return _dataset(items, rows, options, key, workspace, failures)


def prepare_samples(samples: np.ndarray, options: FeatureOptions, workspace: Workspace) -> Dataset:
    """A dataset of one utterance, from samples at the rate of `options`."""
    rows = _rows(samples, options)
    return _dataset(
        [Item("audio", "speaker", None, 0, len(rows))], rows, options, digest(rows), workspace, {}
    )


def report_failures(failures: Mapping[str, str], action: str) -> None:
    """List, at the end of a batch, the utterances that were left out of it."""
    if failures:
        lines = "".join(f"\n  {name}: {reason}" for name, reason in failures.items())
        log.warning(
            "%d utterance%s could not be %s:%s", len(failures), "s"[: len(failures) - 1], action, lines
        )


def _dataset(
    items: list[Item],
    rows: np.ndarray,
    options: FeatureOptions,
    key: str,
    workspace: Workspace,
    failures: dict[str, str],
) -> Dataset:
    cmvn: dict[str, Cmvn] = {}
    for item in items:
        statistics = Cmvn.of(rows["features"][item.begin : item.end])
        cmvn[item.speaker] = cmvn[item.speaker] + statistics if item.speaker in cmvn else statistics
    return Dataset(tuple(items), rows["features"], rows["position"], options, cmvn, key, workspace, failures)


def _options_for(corpus: Corpus, kind: Kind) -> FeatureOptions:
    rates: Counter[int] = Counter()
    for utterance in corpus.utterances[:: max(1, len(corpus) // _PROBES)]:
        with suppress(AudioError):
            rates[min(utterance.read()[1], _WIDEBAND)] += 1
    try:
        return FeatureOptions(kind, max(rates, key=rates.__getitem__, default=_WIDEBAND), use_energy=False)
    except ValueError as error:
        raise InputError(f"These features cannot be computed: {error}.") from error


def _fingerprint(audio: Path | Command) -> str | None:
    try:
        if isinstance(audio, Command):
            return hashlib.sha256(audio.run()).hexdigest()
        with Path(audio).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, AudioError):
        return None  # reading it will give the reason


def _extract(options: FeatureOptions, take: tuple[Utterance, float]) -> np.ndarray | str:
    utterance, speed = take
    try:
        samples, rate = utterance.read(options.sample_rate)
    except AudioError as error:
        return str(error)
    return _rows(samples if speed == 1 else resample(samples, rate * speed, rate), options)


def _row_type(options: FeatureOptions) -> np.dtype:
    return np.dtype([("features", "<f4", (options.dim,)), ("position", "<i4")])


def _rows(samples: np.ndarray, options: FeatureOptions) -> np.ndarray:
    live = np.flatnonzero(~dead_frames(samples, options))
    rows = np.empty(len(live), _row_type(options))
    rows["features"], rows["position"] = compute_features(samples, options)[live], live
    return rows


def _write(results: Iterable[np.ndarray | str], file: IO[bytes]) -> list[Any]:
    """Write the rows, and return each utterance's count of them, or why it failed."""
    index: list[int | str] = []
    for result in results:
        if not isinstance(result, str):
            file.write(result.tobytes())
        index.append(result if isinstance(result, str) else len(result))
    file.flush()
    return index


def _map(file: IO[bytes], options: FeatureOptions) -> np.ndarray:
    if not file.seek(0, 2):
        return np.empty(0, _row_type(options))
    return np.asarray(np.memmap(file, _row_type(options), "r"))
