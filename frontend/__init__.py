"""From audio files to feature vectors: MFCC, PLP and filter banks, normalised and put in context."""

from frontend._audio import channel_count, duration, read_audio, resample, sample_rate, stream_audio
from frontend._cmvn import Cmvn
from frontend._context import add_deltas, delta_matrix, splice
from frontend._distortion import limit_band, mix_noise, reverberate
from frontend._features import compute_features
from frontend._frames import dead_frames
from frontend._opening import AudioError
from frontend._options import FeatureKind, FeatureOptions
from frontend._speech import find_speech, measure_levels

__all__ = [
    "AudioError",
    "Cmvn",
    "FeatureKind",
    "FeatureOptions",
    "add_deltas",
    "channel_count",
    "compute_features",
    "dead_frames",
    "delta_matrix",
    "duration",
    "find_speech",
    "limit_band",
    "measure_levels",
    "mix_noise",
    "read_audio",
    "resample",
    "reverberate",
    "sample_rate",
    "splice",
    "stream_audio",
]
