"""What torch trains on: the device, its threads, and its precision."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch

from asr.runtime.errors import InputError


def find_device(name: str | None) -> torch.device:
    """The device of this name; by default a CUDA GPU if there is one, and else the processor."""
    try:
        device = torch.device(name or ("cuda" if torch.cuda.is_available() else "cpu"))
        torch.zeros(1, device=device).cpu()
    except (AssertionError, ImportError, RuntimeError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"PyTorch cannot use the device {name!r} ({reason}). Try cpu.") from error
    return device


def has_bfloat16(device: torch.device) -> bool:
    """Whether it has instructions for that. Without them float32 is faster."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device.type == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Torch's rounding, and with it a trained network, depends on their number."""
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)
