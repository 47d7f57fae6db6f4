"""Transcribing one recording of any length, in bounded memory."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from asr.corpus import Utterance
from asr.features.extraction import prepare_pieces
from asr.features.segmentation import cut
from asr.recognition.passes import Passes
from asr.recognition.transcripts import Segment, Transcript, Weighting, Word
from asr.runtime.errors import InputError
from asr.runtime.workspace import Workspace
from frontend import resample, stream_audio

log = logging.getLogger(__name__)

LONG = 120  # seconds; a longer utterance is never searched whole


def samples_of(
    audio: str | Path | bytes | np.ndarray | Utterance, rate: int | None, channel: int | None, wanted: int
) -> Iterable[np.ndarray]:
    """Consecutive blocks at the `wanted` rate. `rate` is that of an array."""
    if isinstance(audio, Utterance):
        return audio.stream(wanted)
    if not isinstance(audio, np.ndarray):
        return stream_audio(audio, wanted, channel=channel)
    if audio.ndim != 1 or audio.dtype.kind != "f" or not np.isfinite(audio).all():
        raise InputError("Samples must be one channel of finite floats, from -1 to 1.")
    return [resample(audio, rate or wanted, wanted)]


def transcribe_stream(
    stream: Iterable[np.ndarray], passes: Passes, weighting: Weighting, workspace: Workspace, nbest: int
) -> Transcript:
    pipeline, words, segments, seconds = passes.system.pipeline, list[Word](), [], 0.0
    for block in cut(stream, pipeline.options):
        if seconds and not workspace.quiet:
            log.info("Transcribed %.0f minutes", seconds / 60)
        data, seconds = (
            prepare_pieces([block.pieces], pipeline.options, pipeline.vtln, replace(workspace, quiet=True)),
            block.seconds,
        )
        for decoded in sorted(passes.run(data), key=lambda decoded: decoded.position[0]):
            if transcript := decoded.transcript(weighting, phones=True):
                words += transcript.words
                span = transcript.words[0].start, transcript.words[-1].end
                segments.append(Segment(str(transcript), *span, decoded.alternatives(weighting, nbest)))
    return Transcript.of(words, segments, seconds)
