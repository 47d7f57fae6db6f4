"""Muon (Jordan et al., 2024) for a network's hidden matrices, and Adam for its other parameters.

Muon steps along a gradient's momentum with all its singular values set to about 1. As with the natural
gradient that TDNNs are usually trained with, rare directions then learn as fast as common ones.
"""

import operator
from collections import defaultdict
from functools import partial

import torch
from torch import nn

from asr.neural.processor import has_bfloat16
from asr.runtime.threads import in_threads

_MOMENTUM = 0.9  # Muon's
_BETAS = 0.9, 0.98  # Adam's
_DECAY = 0.1  # decoupled weight decay
_STEP_SIZE = 0.2  # the root mean square of a matrix's step at a rate of 1, which is about Adam's
_QUINTIC = 3.4445, -4.7750, 2.0315  # the coefficients of the Newton-Schulz polynomial
_ITERATIONS = 5


class Optimiser:
    """`state` holds all that it remembers, by name. A parameter named `output...` is left to Adam."""

    def __init__(self, network: nn.Module) -> None:
        self._matrices: dict[tuple[int, int], list[nn.Parameter]] = defaultdict(list)
        self._others: dict[str, nn.Parameter] = {}
        for name, parameter in network.named_parameters():
            if parameter.ndim > 1 and not name.startswith("output"):
                self._matrices[len(parameter), parameter[0].numel()].append(parameter)
            else:
                self._others[name] = parameter
        self.state = {
            f"{shape}": group[0].new_zeros(len(group), *shape) for shape, group in self._matrices.items()
        } | {name: parameter.new_zeros(2, *parameter.shape) for name, parameter in self._others.items()}

    def step(self, rate: float, number: int, jobs: int = 1) -> None:
        """Update the parameters from their gradients, and clear those. `number` counts the earlier steps."""
        updates = [partial(self._muon, shape, rate) for shape in self._matrices]
        list(in_threads(operator.call, [*updates, partial(self._adam, rate, number)], jobs))

    @torch.no_grad()
    def _muon(self, shape: tuple[int, int], rate: float) -> None:
        group = self._matrices[shape]
        gradient = torch.stack([_taken_gradient(parameter).reshape(shape) for parameter in group])
        momentum = self.state[f"{shape}"].lerp_(gradient, 1 - _MOMENTUM)
        steps = orthogonalised(gradient.lerp_(momentum, _MOMENTUM))  # Nesterov's
        for parameter, step in zip(group, steps, strict=True):
            parameter.mul_(1 - rate * _DECAY)
            parameter.add_(step.reshape(parameter.shape), alpha=-rate * _STEP_SIZE * max(shape) ** 0.5)

    @torch.no_grad()
    def _adam(self, rate: float, number: int) -> None:
        debias = [1 - beta ** (number + 1) for beta in _BETAS]
        for name, parameter in self._others.items():
            gradient = _taken_gradient(parameter)
            mean, square = self.state[name]
            mean.lerp_(gradient, 1 - _BETAS[0])
            square.lerp_(gradient.square_(), 1 - _BETAS[1])
            parameter.mul_(1 - rate * _DECAY)
            parameter.addcdiv_(mean, (square / debias[1]).sqrt_().add_(1e-8), value=-rate / debias[0])


def orthogonalised(matrices: torch.Tensor) -> torch.Tensor:
    """Each of a stack with its singular values near 1, by the Newton-Schulz iteration X <- p(X X') X.

    The iteration corrects its own rounding, so bfloat16 is exact enough.
    """
    if matrices.shape[1] > matrices.shape[2]:
        return orthogonalised(matrices.mT).mT
    scaled = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-10)
    scaled = scaled.bfloat16() if has_bfloat16(matrices.device) else scaled
    a, b, c = _QUINTIC
    for _ in range(_ITERATIONS):
        gram = scaled @ scaled.mT
        scaled = torch.baddbmm(scaled, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), scaled, beta=a)
    return scaled.to(matrices.dtype)


def _taken_gradient(parameter: nn.Parameter) -> torch.Tensor:
    gradient, parameter.grad = parameter.grad, None
    return torch.zeros_like(parameter) if gradient is None else gradient
