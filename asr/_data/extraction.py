"""From a corpus's audio to a dataset."""

import hashlib
import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, groupby
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from asr._corpus import Command, Corpus, Utterance
from asr._data.cutting import Piece
from asr._data.dataset import Dataset, Item
from asr._data.digest import digest
from asr._data.shelf import Shelf
from asr._data.vtln import Vtln, candidates
from asr._data.workspace import Workspace
from asr._errors import InputError
from asr._files import read_json, write_json
from frontend import AudioError, Cmvn, FeatureOptions, compute_features, dead_frames, resample
from frontend._options import Kind

log = logging.getLogger(__name__)

T = TypeVar("T")

_BATCH = 64
_WIDEBAND = 16000
_PROBES = 15  # recordings whose sample rate is looked at
_VTLN_SPEAKERS = 100


class _Take(NamedTuple):
    """An utterance played at some speed."""

    utterance: Utterance
    speed: float

    @property
    def suffix(self) -> str:
        return "" if self.speed == 1 else f"@{self.speed:g}"

    @property
    def speaker(self) -> str:
        return self.utterance.speaker + self.suffix

    def samples(self, rate: int) -> np.ndarray:
        return _played(self.utterance.read(rate)[0], self.speed, rate)


def prepare(
    corpus: Corpus,
    features: FeatureOptions | Kind = "mfcc",
    *,
    speeds: Sequence[float] = (1.0,),
    vtln: Vtln | None = None,
    workspace: Workspace | None = None,
) -> Dataset:
    """Compute a corpus's features, or find them in the workspace's cache.

    Args:
        features: settings, or a kind. A kind runs at the corpus's usual sample rate, up to 16 kHz.
        speeds: play each utterance at these speeds; each speed but 1 makes new speakers.
        vtln: from `train_vtln`, to warp each speaker's frequencies.
    """
    workspace = workspace or Workspace()
    options = features if isinstance(features, FeatureOptions) else _options_for(corpus, features)
    if not (len(set(speeds)) == len(speeds) > 0 and all(0.5 <= speed <= 2 for speed in speeds)):
        raise InputError(f"Give distinct speeds from 0.5 to 2, such as (0.9, 1, 1.1), not {speeds}.")
    takes = [_Take(utterance, float(speed)) for speed in speeds for utterance in corpus]
    key, warps = digest((options, _sources(takes, workspace))), {}
    if vtln:
        warps = workspace.cached_json("warps", (key, vtln), lambda: _warps(takes, options, vtln, workspace))
        key = digest((key, warps))
    shelf = workspace.cached_shelf(
        "features", key, partial(_extract, corpus, speeds, options, warps, workspace)
    )
    index, rows = read_json(shelf.path / "index.json"), shelf.rows("rows", _row_type(options))
    items, failures, end = [], {}, 0
    for take, outcome in zip(takes, index, strict=True):
        if isinstance(outcome, str):
            failures[take.utterance.id] = outcome
        else:
            name, text = take.utterance.id + take.suffix, take.utterance.text
            items.append(Item(name, take.speaker, text, end, end := end + outcome))
    return replace(_dataset(items, rows, options, key, workspace), failures=failures, vtln=vtln, warps=warps)


def prepare_pieces(
    blocks: Iterable[Sequence[Piece]], options: FeatureOptions, vtln: Vtln | None, workspace: Workspace
) -> Dataset:
    """A dataset of pieces of recordings, named `recording start`. Positions count within the recording."""
    items, parts, end = [], [np.empty(0, _row_type(options))], 0
    for block in blocks:
        for voice, group in groupby(sorted(block, key=lambda piece: piece.voice), lambda piece: piece.voice):
            own = list(group)
            warp = vtln.warp((piece.samples for piece in own), options) if vtln else 1.0
            for piece in own:
                parts.append(_rows(piece.samples, options, warp))
                parts[-1]["position"] += piece.start // options.shift_samples
                items.append(
                    Item(f"{piece.recording} {piece.start}", voice, None, end, end := end + len(parts[-1]))
                )
    rows = np.concatenate(parts)
    data = _dataset([item for item in items if item.frames], rows, options, digest(rows), workspace.local)
    return replace(data, vtln=vtln)


def train_vtln(
    corpus: Corpus, features: FeatureOptions | Kind = "mfcc", *, workspace: Workspace | None = None
) -> Vtln:
    """Learn to choose frequency warps, from up to 100 of the corpus's speakers. It needs no transcripts.

    Give the result to `prepare`. A system trained on that data warps whatever it decodes.
    """
    workspace = workspace or Workspace()
    options = features if isinstance(features, FeatureOptions) else _options_for(corpus, features)
    if options.kind == "fbank":
        raise InputError("VTLN needs cepstra. Choose mfcc or plp.")
    takes = [_Take(utterance, 1.0) for utterance in corpus]

    def train() -> Vtln:
        speakers = list(_by_speaker(takes).values())[:: len(corpus.speakers) // _VTLN_SPEAKERS + 1]
        found = workspace.local.map(
            lambda own: candidates(_readable(own, options), options), speakers, "Warps"
        )
        if not (usable := [own for own in found if own is not None]):
            raise InputError("No speaker has a second of sound, so VTLN cannot be trained. Add recordings.")
        return Vtln.train(usable, workspace.local)

    return workspace.cached_arrays("vtln", (options, _sources(takes, workspace)), train, Vtln)


def report_failures(failures: Mapping[str, str], action: str) -> None:
    """List, at the end of a batch, the utterances that were left out of it."""
    if failures:
        lines = "".join(f"\n  {name}: {reason}" for name, reason in failures.items())
        log.warning(
            "%d utterance%s could not be %s:%s", len(failures), "s"[: len(failures) - 1], action, lines
        )


def _dataset(
    items: list[Item], rows: np.ndarray, options: FeatureOptions, key: str, workspace: Workspace
) -> Dataset:
    cmvn: dict[str, Cmvn] = {}
    for item in items:
        statistics = Cmvn.of(rows["features"][item.begin : item.end])
        cmvn[item.speaker] = cmvn[item.speaker] + statistics if item.speaker in cmvn else statistics
    return Dataset(tuple(items), rows["features"], rows["position"], options, cmvn, key, workspace)


def _options_for(corpus: Corpus, kind: Kind) -> FeatureOptions:
    rates: Counter[int] = Counter()
    for utterance in corpus.utterances[:: max(1, len(corpus) // _PROBES)]:
        with suppress(AudioError):
            rates[min(utterance.read()[1], _WIDEBAND)] += 1
    try:
        return FeatureOptions(kind, max(rates, key=rates.__getitem__, default=_WIDEBAND), use_energy=False)
    except ValueError as error:
        raise InputError(f"These features cannot be computed: {error}.") from error


def _sources(takes: list[_Take], workspace: Workspace) -> list[tuple]:
    """All that decides the samples of each take, and its names."""
    noises = (u.room.noise for u, _ in takes if u.room and u.room.noise)
    audio = list(dict.fromkeys([*(u.audio for u, _ in takes), *noises]))
    found = workspace.map(lambda batch: list(map(_fingerprint, batch)), _batches(audio))
    fingerprint = dict(zip(audio, chain.from_iterable(found), strict=True)).__getitem__
    return [
        (u.id, u.speaker, fingerprint(u.audio), u.start, u.end, u.channel, speed)
        + (
            ()
            if u.room is None
            else (replace(u.room, noise=None), u.room.noise and fingerprint(u.room.noise))
        )
        for u, speed in takes
    ]


def _fingerprint(audio: Path | Command) -> str | None:
    try:
        if isinstance(audio, Command):
            return hashlib.sha256(audio.run()).hexdigest()
        with Path(audio).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, AudioError):
        return None  # reading it will give the reason


def _by_speaker(takes: list[_Take]) -> dict[str, list[_Take]]:
    return {speaker: list(own) for speaker, own in groupby(takes, lambda take: take.speaker)}


def _readable(takes: list[_Take], options: FeatureOptions) -> Iterator[np.ndarray]:
    for take in takes:
        with suppress(AudioError):  # extracting its features will give the reason
            yield take.samples(options.sample_rate)


def _warps(takes: list[_Take], options: FeatureOptions, vtln: Vtln, workspace: Workspace) -> dict[str, float]:
    speakers = _by_speaker(takes)
    warps = workspace.map(
        lambda own: vtln.warp(_readable(own, options), options), [*speakers.values()], "Warps"
    )
    return dict(zip(speakers, warps, strict=True))


def _batches(things: list[T]) -> list[list[T]]:
    """Enough to keep the workers busy, and each worth a task."""
    size = min(len(things) // _BATCH + 1, _BATCH)
    return [things[i : i + size] for i in range(0, len(things), size)]


def _extract(
    corpus: Corpus,
    speeds: Sequence[float],
    options: FeatureOptions,
    warps: Mapping[str, float],
    workspace: Workspace,
    shelf: Shelf,
) -> None:
    """Write the `rows` of each speed in turn, and an index of each take's count of them or its failure."""
    row, rate = _row_type(options), options.sample_rate

    def at_each_speed(utterance: Utterance) -> list[np.ndarray | str]:
        try:
            samples, _ = utterance.read(rate)
        except AudioError as error:
            return [str(error)] * len(speeds)
        return [
            _rows(_played(samples, speed, rate), options, warps.get(_Take(utterance, speed).speaker, 1.0))
            for speed in speeds
        ]

    def extract(batch: list[Utterance]) -> list[list[int | str]]:
        by_speed = list(zip(*map(at_each_speed, batch), strict=True))
        for i, own in enumerate(by_speed):
            rows = np.concatenate([np.empty(0, row), *(one for one in own if not isinstance(one, str))])
            shelf.write(f"{batch[0].id} {i}", {"rows": rows})
        return [[one if isinstance(one, str) else len(one) for one in own] for own in by_speed]

    batches = _batches(list(corpus))
    outcomes = list(workspace.map(extract, batches, "Features"))
    shelf.join(
        "rows", (shelf.take(f"{b[0].id} {i}")["rows"] for i in range(len(speeds)) for b in batches), row
    )
    write_json(
        shelf.path / "index.json", [one for i in range(len(speeds)) for own in outcomes for one in own[i]]
    )


def _played(samples: np.ndarray, speed: float, rate: int) -> np.ndarray:
    return samples if speed == 1 else resample(samples, rate * speed, rate)


def _row_type(options: FeatureOptions) -> np.dtype:
    return np.dtype([("features", "<f4", (options.dim,)), ("position", "<i4")])


def _rows(samples: np.ndarray, options: FeatureOptions, warp: float) -> np.ndarray:
    live = np.flatnonzero(~dead_frames(samples, options))
    rows = np.empty(len(live), _row_type(options))
    rows["features"], rows["position"] = compute_features(samples, options, warp=warp)[live], live
    return rows
