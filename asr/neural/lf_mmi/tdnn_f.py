"""The factored TDNN (Povey et al., 2018) as a torch module. `asr.models.tdnn` is the same in numpy."""

import numpy as np
import torch
from torch import nn

from asr.models.tdnn import BAND_TAPS, BYPASS, FILTER_TAPS, SUBSAMPLING, TAPS, Tdnn, bands_of, context_of
from asr.runtime.digest import vars_of
from asr.runtime.errors import InputError

_MOST_AHEAD = 10  # layers that look one row ahead; the others look back, so that the network can stream
_LAST_WIDTH = 192


class Dense(nn.Module):
    """An affine map of the last dimension, a rectifier, and normalisation."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.linear, self.norm = nn.Linear(inputs, outputs), nn.BatchNorm1d(outputs, affine=False)

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        return self.norm(self.linear(values.flatten(0, -2)).relu_()).unflatten(0, values.shape[:-1])

    def normalisation(self, inputs: int) -> list[torch.Tensor]:
        """Its scale and shift for each input of a layer that takes several of its outputs side by side."""
        return [part.repeat(inputs // len(part)) for part in _fixed(self.norm)]

    def matrix(self, before: "Dense | None" = None) -> torch.Tensor:
        """With the bias as its last row, and with the normalisation of the layer `before` folded in."""
        weight, bias = self.linear.weight.T, self.linear.bias
        if before:
            scale, shift = before.normalisation(len(weight))
            weight, bias = scale[:, None] * weight, bias + shift @ weight
        return torch.vstack([weight, bias])

    def load(self, matrix: torch.Tensor, before: "Dense | None" = None) -> None:
        """The inverse of `matrix`."""
        weight, bias = matrix[:-1], matrix[-1]
        if before:
            scale, shift = before.normalisation(len(weight))
            weight = weight / scale[:, None]
            bias = bias - shift @ weight
        _load(self.linear, weight, bias)


class FactoredLayer(nn.Module):
    """Two rows into a narrow bottleneck, two of those back out, a rectifier, normalisation and a bypass."""

    def __init__(self, width: int, bottleneck: int, ahead: int) -> None:
        super().__init__()
        self.ahead = ahead
        self.down = nn.Parameter(torch.randn(bottleneck, 2, width) / (2 * width) ** 0.5)
        self.up = nn.Parameter(torch.randn(bottleneck, 2, width) / (2 * width) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(width))
        self.norm = nn.BatchNorm1d(width, affine=False)

    def matrices(self) -> tuple[torch.Tensor, torch.Tensor]:
        """Each is (2 bottleneck, width), with the earlier row's half first."""
        return self.down.transpose(0, 1).flatten(0, 1), self.up.transpose(0, 1).flatten(0, 1)

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        """From (rows, sequences, width) to two rows fewer. Only the narrow values are moved in time."""
        down, up = self.matrices()
        earlier, later = (rows @ down.T).chunk(2, dim=2)
        narrow = earlier[:-1] + later[1:]
        wide = torch.addmm(self.bias, torch.cat([narrow[:-1], narrow[1:]], dim=2).flatten(0, 1), up).relu_()
        bypass = rows[2 - self.ahead : len(rows) - self.ahead]
        return torch.add(self.norm(wide).view_as(bypass), bypass, alpha=BYPASS)


class TdnnF(nn.Module):
    """It has all that `train_lf_mmi` asks of a network: `context`, `forward` and `exported`."""

    def __init__(self, dim: int, pdfs: int, *, width: int, layers: int) -> None:
        super().__init__()
        ahead = [int(i >= layers - _MOST_AHEAD) for i in range(layers)]
        self.context = context_of(np.array(ahead, int))
        if bands_of(dim) < 1:
            raise InputError(f"{dim} filter banks are too few for the network. It suits about 40.")
        channels, bottleneck = max(8, width // 8), max(16, width * 3 // 16)
        self.patches, self.bands = (
            Dense(TAPS * FILTER_TAPS, channels),
            Dense(BAND_TAPS * channels, bottleneck),
        )
        self.first = Dense(bands_of(dim) * bottleneck, width)
        self.layers = nn.ModuleList(FactoredLayer(width, bottleneck, side) for side in ahead)
        self.last = nn.Linear(width, min(width, _LAST_WIDTH), bias=False)
        self.output_scores, self.output_logits = (nn.Linear(self.last.out_features, pdfs) for _ in range(2))
        for parameter in (*self.output_scores.parameters(), *self.output_logits.parameters()):
            nn.init.zeros_(parameter)

    def forward(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """From (frames, sequences, dim) with context, the (rows, sequences, pdfs) scores and logits."""
        patches = features.unfold(0, TAPS, SUBSAMPLING).unfold(2, FILTER_TAPS, 2).transpose(3, 4).flatten(3)
        pairs = self.patches(patches[:, :, : patches.shape[2] // 2 * 2]).unflatten(2, (-1, 2)).flatten(3)
        rows = self.first(self.bands(torch.cat([pairs[:, :, :-1], pairs[:, :, 1:]], dim=3)).flatten(2))
        for layer in self.layers:
            rows = layer(rows)
        rows = self.last(rows)
        return self.output_scores(rows), self.output_logits(rows)

    @classmethod
    @torch.no_grad()
    def imported(cls, network: Tdnn, features: torch.Tensor) -> "TdnnF":
        """The inverse of `exported`. A batch of `features` tells the normalisations that were folded away."""
        (layers, width, _), pdfs = network.down.shape, network.scores.shape[1]
        module = cls(features.shape[2], pdfs, width=width, layers=layers)
        stored = {name: torch.tensor(array) for name, array in vars_of(network).items()}
        for dense, name, before in (
            (module.patches, "patches", None),
            (module.bands, "bands", module.patches),
            (module.first, "first", module.bands),
        ):
            dense.load(stored[name], before)
            module.eval()
            dense.norm.train().momentum, usual = 1.0, dense.norm.momentum
            module(features)
            dense.norm.momentum = usual
        for layer, down, up in zip(module.layers, stored["down"], stored["up"], strict=True):
            for parameter, matrix in (layer.down, down.T), (layer.up, up[:-1]):
                parameter.copy_(matrix.unflatten(0, (2, -1)).transpose(0, 1))
            layer.bias.copy_(up[-1])
        for layer, scale, shift in zip(
            (module.first, *module.layers), stored["scale"], stored["shift"], strict=True
        ):
            layer.norm.running_var.copy_(scale**-2 - layer.norm.eps)
            layer.norm.running_mean.copy_(-shift / scale)
        module.last.weight.copy_(stored["last"].T)
        for head, name in (module.output_scores, "scores"), (module.output_logits, "logits"):
            _load(head, stored[name][:-1], stored[name][-1])
        return module.eval()

    @torch.no_grad()
    def exported(self) -> Tdnn:
        def array(*parts: torch.Tensor) -> np.ndarray:
            return torch.vstack(parts).float().cpu().numpy()

        scales, shifts = zip(*(_fixed(layer.norm) for layer in (self.first, *self.layers)), strict=True)
        return Tdnn(
            patches=array(self.patches.matrix()),
            bands=array(self.bands.matrix(self.patches)),
            first=array(self.first.matrix(self.bands)),
            down=np.array([array(layer.matrices()[0].T) for layer in self.layers]),
            up=np.array([array(layer.matrices()[1], layer.bias) for layer in self.layers]),
            ahead=np.array([layer.ahead for layer in self.layers]),
            scale=array(*scales),
            shift=array(*shifts),
            last=array(self.last.weight.T),
            scores=array(self.output_scores.weight.T, self.output_scores.bias),
            logits=array(self.output_logits.weight.T, self.output_logits.bias),
        )


def _load(linear: nn.Linear, weight: torch.Tensor, bias: torch.Tensor) -> None:
    linear.weight.copy_(weight.T)
    linear.bias.copy_(bias)


def _fixed(norm: nn.BatchNorm1d) -> tuple[torch.Tensor, torch.Tensor]:
    """The scale and the shift that it applies once training is over."""
    scale = (norm.running_var + norm.eps).rsqrt()
    return scale, -scale * norm.running_mean
