import pytest

from raycar_gym.training.recipes.loading import load_recipe

_SMALL = {
    "ppo": {"n_steps": 16, "batch_size": 64},
    "sac": {"learning_starts": 64, "batch_size": 32, "buffer_size": 192, "gradient_steps": 1},
}


@pytest.fixture
def tiny():
    """Makes a recipe of three short rounds."""

    def make(algorithm="ppo", **changes):
        values = {
            "steps": 384,
            "cars": 8,
            "final_learning_rate": 1e-4,
            "hidden": [16, 16],
            "env": {"pool_size": 2, "max_episode_steps": 10},
            "evaluation": {"every": 128, "episodes": 2, "env": {"max_episode_steps": 20}},
            algorithm: _SMALL[algorithm],
        }
        return load_recipe(algorithm, **values | changes)

    return make
