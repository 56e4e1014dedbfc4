"""Rebuild the weights of the learned detector and of the noise rule.

example:
  python -m training physionet -o models --folds
"""

import argparse
import sys
from pathlib import Path

from stream.core.errors import AfstreamError
from training.people import FOLDS, load_people
from training.recipe import ROUNDS, Recipe


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m training", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("folder", type=Path, help="holds the databases that the model card lists")
    add("-o", "--output", type=Path, required=True, help="a folder for the three weights files")
    add("--folds", action="store_true", help="also train without each fold, into without-N/")
    add("--seed", type=int, default=0, help="of all random choices (default: 0)")
    add("--rounds", type=int, default=ROUNDS, help=f"of 262,144 beats each (default: {ROUNDS})")
    args = parser.parse_args()
    if args.rounds < 1 or not 0 <= args.seed < 2**63:
        parser.error("--rounds must be at least 1, and --seed from 0 to 2**63 - 1")
    try:
        args.output.mkdir(exist_ok=True)
        people, recipe = load_people(args.folder), Recipe.of(args.folder, args.seed, args.rounds)
        general = recipe.general()
        recipe.finish(general, people, args.output)
        for fold in FOLDS if args.folds else ():
            others = [person for person in people if person.fold != fold]
            recipe.finish(general, others, args.output / f"without-{fold}")
    except (AfstreamError, OSError) as error:
        sys.exit(f"training: {error}")


if __name__ == "__main__":
    main()
