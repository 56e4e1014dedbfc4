"""The training loop."""

from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits
from torch.optim.swa_utils import AveragedModel

from training.examples import AF, UNSURE, Examples
from training.features import features
from training.network import STEP_BEATS, Network, State

STREAMS, STREAM_BEATS = 256, 1024
BATCH, CHUNK_BEATS = 32, 256
SHORT_BEATS = (8, 16, 16, 24, 32, 48, 64)
PEAK_RATE, DECAY = 6e-3, 0.1
EDGE_BEATS = 12


def fit(examples: Examples, rounds: int, progress: Callable[[int, float], None]) -> Network:
    """Train on fresh examples each round. The result is a running average of the weights."""
    network = Network()
    average = AveragedModel(network, avg_fn=lambda mean, new, _: 0.9 * mean + 0.1 * new)
    optimiser = torch.optim.AdamW(
        network.parameters(), betas=(0.9, 0.98), weight_decay=DECAY, fused=True
    )
    for done in range(rounds):
        rate = PEAK_RATE * min((done + 1) / 4, 1, 0.02 + 1.5 * (1 - done / rounds))
        optimiser.param_groups[0]["lr"] = rate
        losses = []
        for loss in _losses(network, examples, SHORT_BEATS[done % len(SHORT_BEATS)]):
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5)
            optimiser.step()
            losses.append(loss.item())
        average.update_parameters(network)
        progress(done + 1, float(np.mean(losses)))
    assert isinstance(average.module, Network)
    return average.module


def _losses(network: Network, examples: Examples, short_beats: int) -> Iterator[Tensor]:
    """One round: long streams in chunks, with the state carried on, and one batch of short ones."""
    rr_ms, labels = examples.draw(STREAMS, STREAM_BEATS)
    inputs = [torch.from_numpy(features(rows)) for rows in np.split(rr_ms, STREAMS // BATCH)]
    targets = torch.split(torch.from_numpy(labels), BATCH)
    states: list[State | None] = [None] * len(inputs)
    for start in range(0, STREAM_BEATS, CHUNK_BEATS):
        chunk = slice(start, start + CHUNK_BEATS)
        for batch, target in enumerate(targets):
            af, change, glance, state = network(inputs[batch][:, chunk], states[batch])
            states[batch] = state[0].detach(), state[1].detach()
            yield _loss(af, change, glance, target[:, chunk])
    af, change, glance, _ = network(torch.from_numpy(features(rr_ms[:, -short_beats:])))
    yield _loss(af, change, glance, torch.from_numpy(labels[:, -short_beats:]))


def _loss(af: Tensor, change: Tensor, glance: Tensor, labels: Tensor) -> Tensor:
    """Cross-entropy. Beats near a change of rhythm weigh more, for the sake of brief episodes."""
    is_af, sure = (labels == AF).float(), (labels != UNSURE).float()
    both_sure = sure * torch.cat([sure[:, :1] * 0, sure[:, :-1]], dim=1)
    changed = is_af.diff(dim=1, prepend=is_af[:, :1]).abs() * both_sure
    near = torch.max_pool1d(changed[:, None], 2 * EDGE_BEATS + 1, 1, EDGE_BEATS)[:, 0]
    last = slice(STEP_BEATS - 1, None, STEP_BEATS)
    entropy = binary_cross_entropy_with_logits
    return (
        entropy(af, is_af, sure * (1 + 0.5 * near))
        + 2 * entropy(change, changed, both_sure)
        + 0.3 * entropy(glance, is_af[:, last], sure[:, last])
    )
