"""Small tanh networks at less cost. Torch's own tanh and its calls take much of PPO's time."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn


class _BySigmoid(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, sums: Tensor) -> Tensor:
        outputs = sums.mul(2).sigmoid_().mul_(2).sub_(1)
        context.save_for_backward(outputs)
        return outputs

    @staticmethod
    def backward(context: Any, slopes: Tensor) -> Tensor:
        return torch.ops.aten.tanh_backward(slopes, *context.saved_tensors)


class _Tanh(nn.Module):
    def forward(self, sums: Tensor) -> Tensor:
        return _BySigmoid.apply(sums)


def quick(layers: Iterable[nn.Module]) -> nn.Sequential:
    """A network of these very layers, with a faster tanh."""
    return nn.Sequential(*(_Tanh() if isinstance(x, nn.Tanh) else x for x in layers))


def in_numpy(network: nn.Sequential) -> Callable[[NDArray[np.float32]], NDArray[np.float32]]:
    """A copy of linear layers with tanh between them, for a few rows at a time."""
    *hidden, (last_weights, last_bias) = [
        (x.weight.detach().numpy().T.copy(), x.bias.detach().numpy().copy())
        for x in network
        if isinstance(x, nn.Linear)
    ]

    def outputs(values: NDArray[np.float32]) -> NDArray[np.float32]:
        for weights, bias in hidden:
            values = np.tanh(values @ weights + bias)
        return values @ last_weights + last_bias

    return outputs
