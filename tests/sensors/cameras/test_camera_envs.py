import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO

import raycar_gym
from raycar_gym.world.bodies import GROUND_ID, WALL_ID

WIDE = raycar_gym.Lens([(60, 0, 83), (0, 60, 58), (0, 0, 1)], (), (160, 120), "kannala_brandt")


def test_each_world_of_a_vector_env_sees_what_a_single_env_does():
    cameras = {"front": {"size": (32, 24)}, "rear": {"lens": WIDE, "size": (16, 12), "yaw": 3.14}}
    options = {"cameras": cameras, "track": ["random:0", "random:1"], "randomize": {"looks": True}}
    envs, env = gym.make_vec("RayCarFast-v0", 3, **options), gym.make("RayCarFast-v0", **options)
    envs.reset(seed=5)
    together = envs.step(np.full((3, 2), 0.5, np.float32))[0]
    assert together in envs.observation_space
    for world in range(3):
        env.reset(seed=5 + world)
        alone = env.step(np.full(2, 0.5, np.float32))[0]
        for name in ("front_rgb", "rear_rgb"):
            np.testing.assert_array_equal(together[name][world], alone[name])


def test_the_scan_overlay_lies_on_the_walls_of_the_distorted_picture():
    camera = {"lens": WIDE, "channels": ["rgb", "ids"], "position": (0, 0.1, 0.3), "pitch": 0.4}
    env = gym.make("RayCarFast-v0", cameras={"wide": camera}, max_range=3)
    seen, _ = env.reset(seed=0)
    dots = (env.unwrapped.overlay_scan("wide") != seen["wide_rgb"]).any(axis=-1)
    assert dots.sum() > 200
    assert np.mean(seen["wide_ids"][dots] == WALL_ID) > 0.95
    assert np.mean(seen["wide_ids"] == GROUND_ID) > 0.3


def test_multi_input_policy_trains_its_vision_with_no_wrapper():
    model = PPO(
        "MultiInputPolicy",
        gym.make("RayCarCamera-v0"),
        n_steps=32,
        batch_size=32,
        n_epochs=1,
        seed=0,
    )
    first_layer = model.policy.features_extractor.extractors["front_rgb"].cnn[0]
    before = first_layer.weight.detach().clone()
    model.learn(64)
    assert first_layer.in_channels == 3
    assert first_layer.weight.isfinite().all()
    assert not first_layer.weight.equal(before)
