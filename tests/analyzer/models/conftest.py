import pytest

from analyzer.models import simulate_episodes
from benchmarks.model_cases import PAPER


@pytest.fixture(scope="session")
def episodes_s():
    """Forty clustered episodes, on the timeline's grid of microseconds."""
    return simulate_episodes(PAPER, 1e6, seed=3)[:40].round(6)
