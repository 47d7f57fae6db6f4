import numpy as np
import pytest


@pytest.fixture(scope="session")
def sound():
    """Two seconds at 16 kHz of a swelling buzz in noise, exact in 16 bits and longer than a block."""
    time = np.arange(32123) / 16000
    buzz = sum(np.sin(2 * np.pi * 130 * harmonic * time) / harmonic for harmonic in range(1, 20))
    noise = np.random.default_rng(0).normal(size=len(time))
    samples = 0.2 * np.sin(4 * time) * buzz + 0.02 * noise
    return (np.round(samples * 32768) / 32768).astype(np.float32)
