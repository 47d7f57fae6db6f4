"""The settings that define a feature vector."""

import math
from dataclasses import dataclass
from typing import Literal, Self, get_args

FeatureKind = Literal["mfcc", "plp", "fbank"]
Window = Literal["povey", "hamming", "hann", "rectangular"]
Convention = Literal["kaldi", "python_speech_features"]


@dataclass(frozen=True)
class FeatureOptions:
    """How features are computed. The defaults are Kaldi's, without dither.

    Every field is a JSON scalar, so `FeatureOptions(**dataclasses.asdict(options))` restores it.

    Attributes:
        kind: mel cepstra, perceptual linear prediction cepstra, or log mel filter bank energies.
        sample_rate: of the samples, in Hz.
        frame_length, frame_shift: in seconds.
        num_filters: triangular filters, evenly spaced in mel from `low_freq` to `high_freq`.
        low_freq, high_freq: in Hz. A `high_freq` of zero or less counts down from half the sample rate.
        num_ceps: cepstra kept, the zeroth included. PLP's predictor has order `num_ceps - 1`.
        use_energy: put the frame's log energy in place of the zeroth cepstrum. Filter banks ignore it.
        preemphasis: the share of each sample that is taken from the next.
        window: the taper on each frame.
        lifter: the length of the sine lifter on cepstra; 0 for none.
        convention: whose rules hold for framing, energy and the filters' edges.
    """

    kind: FeatureKind = "mfcc"
    sample_rate: int = 16000
    frame_length: float = 0.025
    frame_shift: float = 0.010
    num_filters: int = 23
    low_freq: float = 20.0
    high_freq: float = 0.0
    num_ceps: int = 13
    use_energy: bool = True
    preemphasis: float = 0.97
    window: Window = "povey"
    lifter: float = 22.0
    convention: Convention = "kaldi"

    def __post_init__(self) -> None:
        for name, choices in ("kind", FeatureKind), ("window", Window), ("convention", Convention):
            self._require(name, getattr(self, name) in get_args(choices), " or ".join(get_args(choices)))
        for name in "sample_rate", "num_filters", "num_ceps":
            value = getattr(self, name)
            self._require(name, isinstance(value, int) and 0 < value < 1e7, "a positive whole number")
        for name in "frame_length", "frame_shift":
            seconds = getattr(self, name)
            self._require(name, 2 / self.sample_rate <= seconds <= 1, "in seconds, from two samples to 1")
        nyquist = self.sample_rate / 2
        low, high = self.band
        self._require("high_freq", 0 < high <= nyquist, f"at most half the sample rate ({nyquist:g} Hz)")
        self._require("low_freq", 0 <= low < high, f"at least 0 and below the top of the band ({high:g} Hz)")
        self._require("num_ceps", self.dim <= self.num_filters, f"at most num_filters ({self.num_filters})")
        self._require("preemphasis", 0 <= self.preemphasis <= 1, "from 0 to 1")
        self._require("lifter", 0 <= self.lifter < math.inf, "0 or more")

    @classmethod
    def python_speech_features(cls, kind: FeatureKind = "mfcc", sample_rate: int = 16000) -> Self:
        """The settings that reproduce that library's `mfcc` or `logfbank` of 16-bit samples."""
        return cls(
            kind=kind,
            sample_rate=sample_rate,
            num_filters=26,
            low_freq=0.0,
            window="rectangular",
            convention="python_speech_features",
        )

    @property
    def dim(self) -> int:
        """Values in one feature vector."""
        return self.num_filters if self.kind == "fbank" else self.num_ceps

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and highest frequency that the filters cover, in Hz."""
        return self.low_freq, self.high_freq if self.high_freq > 0 else self.sample_rate / 2 + self.high_freq

    @property
    def length_samples(self) -> int:
        """Samples in one frame."""
        return self._to_samples(self.frame_length)

    @property
    def shift_samples(self) -> int:
        """Samples from the start of one frame to the start of the next."""
        return self._to_samples(self.frame_shift)

    @property
    def frame_period(self) -> float:
        """The seconds between frames: `frame_shift`, after its rounding to whole samples."""
        return self.shift_samples / self.sample_rate

    @property
    def fft_size(self) -> int:
        """The power of two to which frames are padded."""
        size = 1 << (self.length_samples - 1).bit_length()
        return size if self.convention == "kaldi" else max(size, 512)

    def _to_samples(self, seconds: float) -> int:
        # Kaldi rounds down; the margin keeps a product such as 0.009 * 48000 from falling just short.
        return int(seconds * self.sample_rate + (1e-6 if self.convention == "kaldi" else 0.5))

    def _require(self, name: str, holds: bool, expected: str) -> None:
        if not holds:
            raise ValueError(f"{name} must be {expected}, not {getattr(self, name)!r}")

    def count_frames(self, num_samples: int) -> int:
        """Kaldi keeps only whole frames; python_speech_features also pads a last, partial one."""
        spare = num_samples - self.length_samples
        if self.convention == "kaldi":
            return max(0, 1 + spare // self.shift_samples)
        return 1 + max(0, -(-spare // self.shift_samples)) if num_samples else 0
