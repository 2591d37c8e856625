"""Muon (Jordan and others, 2024) in single precision.

PyTorch's own works in bfloat16, which takes many times as long on a processor without that type.
"""

import torch

_MOMENTUM, _DECAY = 0.95, 0.2
_QUINTIC, _ITERATIONS = (3.4445, -4.775, 2.0315), 5
_LIKE_ADAM = 0.2  # the typical size of an entry of Adam's steps


def _orthogonal(matrix):
    """Return a matrix with its singular values moved near to one, by Newton and Schulz's method."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    x, (a, b, c) = matrix / (matrix.norm() + 1e-12), _QUINTIC
    for _ in range(_ITERATIONS):
        square = x @ x.T
        x = torch.addmm(x, torch.addmm(square, square, square, beta=b, alpha=c), x, beta=a)
    return x


class Muon(torch.optim.Optimizer):
    """Steps along each matrix's momentum, made orthogonal."""

    def __init__(self, matrices):
        super().__init__(matrices, {"lr": 0.0})

    @torch.no_grad()
    def step(self):
        (group,) = self.param_groups
        for matrix in group["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
            direction = _orthogonal(matrix.grad.lerp(momentum, _MOMENTUM))
            size = _LIKE_ADAM * max(matrix.shape) ** 0.5
            matrix.mul_(1 - group["lr"] * _DECAY).sub_(direction, alpha=group["lr"] * size)
