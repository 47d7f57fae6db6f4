"""A feed-forward network whose outputs stand in for the log-likelihoods of the pdfs."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from asr._gmm.scoring import check_cells
from frontend import splice


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Three hidden layers of rectifiers on `context` frames either side. Each layer is a float32 `[A b]`.

    The input's normalisation is folded into the first layer. A score is an output less `log_prior`;
    the softmax is left out, since it takes the same from every pdf of a frame.
    """

    lm_weight: ClassVar[float] = 10.0

    context: int
    first: np.ndarray
    second: np.ndarray
    third: np.ndarray
    output: np.ndarray
    log_prior: np.ndarray

    @property
    def layers(self) -> tuple[np.ndarray, ...]:
        return self.first, self.second, self.third, self.output

    @property
    def parameters(self) -> int:
        return sum(layer.size for layer in self.layers)

    def __repr__(self) -> str:
        return f"a network of {self.parameters:,} parameters"

    def fits(self, pdfs: int, dim: int) -> bool:
        widths = [(2 * self.context + 1) * dim, *map(len, self.layers[:-1]), pdfs]
        return self.log_prior.shape == (pdfs,) and all(
            (layer.shape, layer.dtype) == ((outputs, inputs + 1), np.float32)
            for layer, inputs, outputs in zip(self.layers, widths, widths[1:], strict=False)
        )

    def score_frames(self, features: np.ndarray, pdfs: np.ndarray | None = None) -> np.ndarray:
        values, chosen = (
            splice(features.astype(np.float32, copy=False), self.context),
            slice(None) if pdfs is None else pdfs,
        )
        for layer in self.layers[:-1]:
            values = values @ layer[:, :-1].T
            values += layer[:, -1]
            np.maximum(values, 0, out=values)
        scores = values @ self.output[chosen, :-1].T
        scores += self.output[chosen, -1] - self.log_prior[chosen]
        return scores

    def score_cells(self, features: np.ndarray, frame: np.ndarray, pdf: np.ndarray) -> np.ndarray:
        check_cells(frame, pdf, len(features), len(self.output))
        pdfs, column = np.unique(pdf, return_inverse=True)
        return self.score_frames(features, pdfs)[frame, column]
