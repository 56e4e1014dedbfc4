"""Rebuild the learned detector's weights, and score them on the validation patients.

example:
  python -m training physionet -o stream/detectors/learned.bin
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import torch

from stream.core.errors import AfstreamError
from stream.detectors.learned import LearnedDetector
from stream.detectors.weights import Weights
from training import databases
from training.examples import Examples
from training.features import features
from training.fit import fit
from training.network import Network
from training.validation import report

ROUNDS = 1000
_LARGEST_LOGIT_ERROR = 0.1


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m training", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="holds the annotations of ltafdb/ and nsrdb/")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the weights file")
    parser.add_argument("--seed", type=int, default=0, help="of all random choices (default: 0)")
    parser.add_argument(
        "--rounds", type=int, default=ROUNDS, help=f"of 262,144 beats each (default: {ROUNDS})"
    )
    args = parser.parse_args()
    if args.rounds < 1 or not 0 <= args.seed < 2**63:
        parser.error("--rounds must be at least 1, and --seed from 0 to 2**63 - 1")
    if args.output.is_dir() or not args.output.parent.is_dir():
        parser.error(f"{args.output} cannot be written; name a file in a folder that exists")
    try:
        weights = train(args.folder, args.seed, args.rounds)
        weights.write(args.output)
        print(f"{args.output}: model {weights.checksum:08x}")
        print(report(args.folder, LearnedDetector(weights=weights)))
    except (AfstreamError, OSError) as error:
        sys.exit(f"training: {error}")


def train(folder: Path, seed: int, rounds: int) -> Weights:
    """The same seed gives the same bytes, on one kind of processor and one PyTorch version."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    examples = Examples(databases.load(folder, databases.TRAINING), np.random.default_rng(seed))

    def progress(done: int, loss: float) -> None:
        if done % 20 == 0:
            print(f"round {done} of {rounds}: loss {loss:.3f}", file=sys.stderr, flush=True)

    network = fit(examples, rounds, progress)
    weights = Weights.rounded(network.layers())
    _check_export(network, weights, examples)
    return weights


def _check_export(network: Network, weights: Weights, examples: Examples) -> None:
    """The kernel must compute what was trained, but for its rounding."""
    rr_ms, _ = examples.draw(16, 1000)
    with torch.no_grad():
        trained = network(torch.from_numpy(features(rr_ms)))[0].numpy()
    detector = LearnedDetector(weights=weights)
    error = np.abs([detector.logits(row) for row in rr_ms] - trained).mean()
    if not error < _LARGEST_LOGIT_ERROR:
        raise AfstreamError(f"the kernel's logits are {error:.2f} off those of the trained network")


if __name__ == "__main__":
    main()
