"""Time MFCC on one core beside two other libraries: `python -m benchmarks.features --corpora DIR`."""

import time
from collections.abc import Callable

import kaldi_native_fbank
import numpy as np
import python_speech_features
from threadpoolctl import threadpool_limits

from benchmarks._measure import command_line
from frontend import compute_features, read_audio

RATE = 16000

Extractor = Callable[[np.ndarray], np.ndarray]


def kaldi_native_mfcc(samples: np.ndarray) -> np.ndarray:
    options = kaldi_native_fbank.MfccOptions()
    options.frame_opts.dither = 0
    online = kaldi_native_fbank.OnlineMfcc(options)
    online.accept_waveform(RATE, samples)
    online.input_finished()
    return np.array([online.get_frame(frame) for frame in range(online.num_frames_ready)])


EXTRACTORS: dict[str, Extractor] = {
    "Latticework": compute_features,
    "python_speech_features": python_speech_features.mfcc,
    "kaldi-native-fbank": kaldi_native_mfcc,
}


def cpu_seconds(extract: Extractor, utterances: list[np.ndarray]) -> float:
    began = time.process_time()
    for samples in utterances:
        extract(samples)
    return time.process_time() - began


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="runs of each library; the fastest counts")
    arguments = parser.parse_args()
    folder = arguments.corpora / "an4" / "wav"
    utterances = [read_audio(path, rate=RATE)[0] for path in sorted(folder.glob("*/*/*"))]
    if not utterances:
        parser.error(f"there is no audio in {folder}")
    duration = sum(map(len, utterances)) / RATE

    # The libraries take turns, so that a busy spell on the machine does not fall on one alone.
    with threadpool_limits(1):
        runs = [
            [cpu_seconds(extract, utterances) for extract in EXTRACTORS.values()]
            for _ in range(arguments.repeats)
        ]
    best = np.min(runs, axis=0)

    print(f"13 MFCCs of AN4 ({len(utterances):,} utterances, {duration:,.0f} s), from memory, on one core\n")
    print("| library | CPU s | times real time | CPU time over Latticework's |")
    print("|---|---:|---:|---:|")
    for name, seconds in zip(EXTRACTORS, best, strict=True):
        print(f"| {name} | {seconds:.2f} | {duration / seconds:,.0f} | {seconds / best[0]:.1f} |")


if __name__ == "__main__":
    main()
