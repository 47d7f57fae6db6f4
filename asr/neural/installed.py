"""Whether networks can be trained here."""

from importlib.util import find_spec

from asr.runtime.errors import InputError


def require_torch() -> None:
    if find_spec("torch") is None:
        raise InputError(
            "Training the network needs PyTorch: `pip install torch`, or install Latticework with its "
            "`nnet` extra. Decoding with a trained network does not."
        )
