"""The network in PyTorch, laid out as the kernel runs it, and its export."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import relu6

INPUTS, WIDTH, BACKWARD_WIDTH = 24, 32, 24
STEP_BEATS, BLOCK_STEPS = 4, 8

State = tuple[Tensor, Tensor]


class Network(nn.Module):
    """Reads each beat, then steps through groups of four: forwards, and a short way backwards."""

    def __init__(self) -> None:
        super().__init__()
        self.beat = nn.Linear(INPUTS, WIDTH)
        self.group = nn.Linear(STEP_BEATS * WIDTH, WIDTH)
        self.past = nn.LSTM(WIDTH, WIDTH, batch_first=True)
        self.future = nn.LSTM(WIDTH, BACKWARD_WIDTH, batch_first=True)
        self.fusion = nn.Linear(2 * WIDTH + BACKWARD_WIDTH, WIDTH)
        self.verdict = nn.Linear(WIDTH, STEP_BEATS)
        self.change = nn.Linear(WIDTH, STEP_BEATS)  # a second task, for training alone
        self.glance = nn.Linear(WIDTH, 1)
        with torch.no_grad():
            for layer in (self.beat, self.group, self.fusion):
                nn.init.kaiming_normal_(layer.weight)
            self.beat.weight *= 1.5
            for lstm in (self.past, self.future):  # start with memories of many lengths
                entry, forget, _, _ = lstm.get_parameter("bias_ih_l0").chunk(4)
                forget.copy_(torch.linspace(0, 3, lstm.hidden_size))
                entry.copy_(-forget / 2)
            self.change.bias.fill_(-5)

    def forward(
        self, inputs: Tensor, state: State | None = None
    ) -> tuple[Tensor, Tensor, Tensor, State]:
        """Logits of AF and of a change of rhythm for each beat, and of AF so far for each step.

        The number of beats must be a multiple of four. The end is treated as a flush.
        """
        beats = relu6(self.beat(inputs))
        groups = relu6(self.group(beats.reshape(len(inputs), -1, STEP_BEATS * WIDTH)))
        past, state = self.past(groups, state)
        fused = relu6(self.fusion(torch.cat([groups, past, self._look_ahead(groups)], dim=2)))
        af, change = self.verdict(fused), self.change(fused)
        assert state is not None
        return af.flatten(1), change.flatten(1), self.glance(past).squeeze(2), state

    def _look_ahead(self, groups: Tensor) -> Tensor:
        """For each block, the backward pass that starts at the end of the next block."""
        streams, steps, _ = groups.shape
        paired = max(steps // BLOCK_STEPS - 1, 0) * BLOCK_STEPS
        rest: Tensor = self.future(groups[:, paired:].flip(1))[0].flip(1)
        if not paired:
            return rest
        blocks = groups[:, : paired + BLOCK_STEPS].reshape(streams, -1, BLOCK_STEPS, WIDTH)
        windows = torch.cat([blocks[:, :-1], blocks[:, 1:]], dim=2).flatten(0, 1)
        ahead = self.future(windows.flip(1))[0][:, BLOCK_STEPS:].flip(1)
        return torch.cat([ahead.reshape(streams, paired, -1), rest], dim=1)

    def layers(self) -> list[NDArray[np.float32]]:
        """Each layer as a matrix with a row for each output: its weights, then its bias."""
        order = (self.beat, self.group, self.past, self.future, self.fusion, self.verdict)
        return [_matrix(layer).detach().numpy() for layer in (*order, self.glance)]


def _matrix(layer: nn.Linear | nn.LSTM) -> Tensor:
    if isinstance(layer, nn.Linear):
        return torch.column_stack([layer.weight, layer.bias])
    from_input, from_state, first_bias, second_bias = layer.parameters()
    return torch.column_stack([from_input, from_state, first_bias + second_bias])
