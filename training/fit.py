"""The training loop."""

from collections.abc import Callable, Iterator
from copy import deepcopy

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits
from torch.optim.swa_utils import AveragedModel

from training.examples import AF, OTHER, UNSURE, Examples
from training.features import features
from training.network import STEP_BEATS, Network, State

STREAMS, STREAM_BEATS = 256, 1024
BATCH, CHUNK_BEATS = 32, 256
SHORT_BEATS = (8, 16, 16, 24, 32, 48, 64)
CLIP_BEATS = (12, 24, 28, 32, 40)
AGED_BEATS, AGED_ROUNDS = 6144, 24
DECAY = 0.1
EDGE_BEATS = 12


def fit(
    start: Network,
    examples: Examples,
    rounds: int,
    rates: tuple[float, float],
    progress: Callable[[int, float], None],
) -> Network:
    """Train a copy on fresh examples each round, while the rate falls from the first to the last.

    The result is a running average of the weights.
    """
    network = deepcopy(start)
    average = AveragedModel(network, avg_fn=lambda mean, new, _: 0.9 * mean + 0.1 * new)
    optimiser = torch.optim.AdamW(
        network.parameters(), betas=(0.9, 0.98), weight_decay=DECAY, fused=True
    )
    for done in range(rounds):
        rate = np.interp(done, (0, rounds), rates) * min((done + 1) / 4, 1)
        optimiser.param_groups[0]["lr"] = float(rate)
        if done % AGED_ROUNDS == 0:
            aged = [_aged_state(network, examples, rhythm) for rhythm in (OTHER, AF)]
        losses = []
        for loss in _losses(network, examples, done, [aged[0], aged[0], aged[1]]):
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5)
            optimiser.step()
            losses.append(loss.item())
        average.update_parameters(network)
        progress(done + 1, float(np.mean(losses)))
    assert isinstance(average.module, Network)
    return average.module


def _aged_state(network: Network, examples: Examples, rhythm: int) -> State:
    """The memory after hours of one rhythm, which must not decide what comes next."""
    rr_ms = np.tile(examples.draw(BATCH, STREAM_BEATS, rhythm)[0], AGED_BEATS // STREAM_BEATS)
    with torch.no_grad():
        return network(torch.from_numpy(features(rr_ms)))[3]


def _losses(network: Network, examples: Examples, done: int, aged: list[State]) -> Iterator[Tensor]:
    """One round: long streams in chunks, with the state carried on, and short ones in between."""
    rr_ms, labels = examples.draw(STREAMS, STREAM_BEATS)
    inputs = [torch.from_numpy(features(rows)) for rows in np.split(rr_ms, STREAMS // BATCH)]
    targets = torch.split(torch.from_numpy(labels), BATCH)
    states: list[State | None] = [*aged, *[None] * (len(inputs) - len(aged))]
    for turn, start in enumerate(range(0, STREAM_BEATS, CHUNK_BEATS)):
        chunk = slice(start, start + CHUNK_BEATS)
        for batch, target in enumerate(targets):
            af, change, glance, state = network(inputs[batch][:, chunk], states[batch])
            states[batch] = state[0].detach(), state[1].detach()
            yield _loss(af, change, glance, target[:, chunk])
        if turn == 1:
            short_ms, short_labels = examples.draw_clips(128, CLIP_BEATS[done % len(CLIP_BEATS)])
        elif turn == 2:  # deep breathing, with nothing before it or after it
            count = SHORT_BEATS[done % len(SHORT_BEATS)]
            sides = examples.draw(48, count, OTHER), examples.draw(16, count, AF)
            short_ms, short_labels = map(np.concatenate, zip(*sides, strict=True))
        else:
            short = slice(start, start + SHORT_BEATS[(done + turn) % len(SHORT_BEATS)])
            short_ms, short_labels = rr_ms[:, short], labels[:, short]
        af, change, glance, _ = network(torch.from_numpy(features(short_ms)))
        yield _loss(af, change, glance, torch.from_numpy(short_labels))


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
