"""Perceptual linear prediction (Hermansky, 1990), on mel filters."""

import numpy as np


def plp_cepstra(outputs: np.ndarray, centres: np.ndarray, num_ceps: int) -> np.ndarray:
    """Cepstra, (frames, num_ceps), of an all-pole fit to the loudness in each filter.

    Args:
        outputs: the filters' positive energies, (frames, filters).
        centres: the filters' centre frequencies in Hz, (filters,).
    """
    loudness = np.cbrt(outputs * _equal_loudness(centres))
    # Repeating the end filters stretches the spectrum to 0 Hz and to half the sample rate.
    spectrum = np.pad(loudness, ((0, 0), (1, 1)), mode="edge")
    autocorrelation = np.fft.irfft(spectrum)[:, :num_ceps].T.copy()
    predictor, residual = _levinson_durbin(autocorrelation)
    cepstra = np.empty_like(predictor)
    cepstra[0] = np.log(np.maximum(residual, 1.0))
    for n in range(1, num_ceps):
        earlier = np.arange(1, n)[:, None] * cepstra[1:n] * predictor[n - 1 : 0 : -1]
        cepstra[n] = -predictor[n] - earlier.sum(axis=0) / n
    return cepstra.T


def _equal_loudness(hertz: np.ndarray) -> np.ndarray:
    """The ear's relative sensitivity to power at each frequency."""
    square = hertz**2
    return (square / (square + 400**2)) ** 2 * (square + 1200**2) / (square + 3100**2)


def _levinson_durbin(autocorrelation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (lags, frames), the prediction error filters (lags, frames) and their residual energies."""
    predictor = np.zeros_like(autocorrelation)
    predictor[0] = 1
    residual = autocorrelation[0].copy()
    for n in range(1, len(predictor)):
        reflection = -(predictor[:n] * autocorrelation[n:0:-1]).sum(axis=0) / residual
        predictor[: n + 1] += reflection * predictor[n::-1]
        residual *= np.maximum(1 - reflection**2, 1e-5)  # a pure tone is predicted almost exactly
    return predictor, residual
