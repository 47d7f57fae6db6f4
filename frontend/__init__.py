"""From audio files to feature vectors: MFCC, PLP and filter banks, normalised and put in context."""

from frontend._audio import AudioError, read_audio, resample, sample_rate
from frontend._cmvn import Cmvn
from frontend._context import add_deltas, delta_matrix, splice
from frontend._distortion import mix_noise, reverberate
from frontend._features import compute_features
from frontend._frames import dead_frames
from frontend._options import FeatureOptions

__all__ = [
    "AudioError",
    "Cmvn",
    "FeatureOptions",
    "add_deltas",
    "compute_features",
    "dead_frames",
    "delta_matrix",
    "mix_noise",
    "read_audio",
    "resample",
    "reverberate",
    "sample_rate",
    "splice",
]
