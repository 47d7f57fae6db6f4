"""The factored TDNN (Povey et al., 2018) as a torch module. `asr.models.tdnn` is the same in numpy."""

import numpy as np
import torch
from torch import nn

from asr.models.tdnn import BYPASS, SUBSAMPLING, TAPS, Tdnn, context_of

_MOST_AHEAD = 10  # layers that look one row ahead; the others look back, so that the network can stream
_LAST_WIDTH = 192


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
        self.first = nn.Linear(TAPS * dim, width)
        self.norm = nn.BatchNorm1d(width, affine=False)
        self.layers = nn.ModuleList(FactoredLayer(width, max(16, width * 3 // 16), side) for side in ahead)
        self.last = nn.Linear(width, min(width, _LAST_WIDTH), bias=False)
        self.output_scores, self.output_logits = (nn.Linear(self.last.out_features, pdfs) for _ in range(2))
        for parameter in (*self.output_scores.parameters(), *self.output_logits.parameters()):
            nn.init.zeros_(parameter)

    def forward(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """From (frames, sequences, dim) with context, the (rows, sequences, pdfs) scores and logits."""
        rows = self.first(features.unfold(0, TAPS, SUBSAMPLING).transpose(2, 3).flatten(2))
        rows = self.norm(rows.relu().flatten(0, 1)).view_as(rows)
        for layer in self.layers:
            rows = layer(rows)
        rows = self.last(rows)
        return self.output_scores(rows), self.output_logits(rows)

    @torch.no_grad()
    def exported(self) -> Tdnn:
        def array(*parts: torch.Tensor) -> np.ndarray:
            return torch.vstack(parts).float().cpu().numpy()

        norms = [self.norm, *(layer.norm for layer in self.layers)]
        scale = array(*((norm.running_var + norm.eps).rsqrt() for norm in norms))
        return Tdnn(
            first=array(self.first.weight.T, self.first.bias),
            down=np.array([array(layer.matrices()[0].T) for layer in self.layers]),
            up=np.array([array(layer.matrices()[1], layer.bias) for layer in self.layers]),
            ahead=np.array([layer.ahead for layer in self.layers]),
            scale=scale,
            shift=-scale * array(*(norm.running_mean for norm in norms)),
            last=array(self.last.weight.T),
            scores=array(self.output_scores.weight.T, self.output_scores.bias),
            logits=array(self.output_logits.weight.T, self.output_logits.bias),
        )
