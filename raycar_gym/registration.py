"""Registers a Gymnasium id for each preset in envs/."""

import gymnasium as gym

from raycar_gym.support.files import bundled, read_toml


def register_ids() -> None:
    for preset in sorted(bundled("envs").glob("*.toml")):
        gym.register(
            preset.stem,
            # Datasets store these paths, so they stay as released: see old_paths.py.
            entry_point="raycar_gym.making:make_env",
            vector_entry_point="raycar_gym.making:make_vector_env",
            disable_env_checker=True,  # it breaks for good if the first call is refused
            kwargs=read_toml(preset),
        )
