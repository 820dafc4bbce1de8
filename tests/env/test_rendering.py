import copy
import os
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from imageio_ffmpeg import read_frames

import raycar_gym
from raycar_gym import InputError

VIEWS = "chase", "onboard", "top"
SMALL = {"render_mode": "rgb_array", "view_size": (192, 108)}
GO = np.array([0.1, 0.4], np.float32)


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("size", [(64, 64), (65, 301)])
def test_rgb_array_gives_fresh_pictures_of_the_size_asked_for(view, size):
    with gym.make("RayCar-v0", render_mode="rgb_array", view=view, view_size=size) as env:
        env.reset(seed=0)
        first = env.render()
        assert (first.shape, first.dtype) == ((size[1], size[0], 3), np.uint8)
        assert np.array_equal(env.render(), first)
        for _ in range(10):
            env.step(GO)
        assert not np.array_equal(env.render(), first)
        env.reset(seed=0)
        assert np.array_equal(env.render(), first)


@pytest.mark.parametrize("view", VIEWS)
def test_watching_does_not_change_an_episode(view):
    options = {"scan_noise": 0.05, "depth": {"refresh_hz": 12.5}, "opponents": 1, "obstacles": 2}
    plain = gym.make("RayCarDepth-v0", **options)
    watched = gym.make("RayCarDepth-v0", view=view, **options, **SMALL)
    assert np.array_equal(plain.reset(seed=2)[0], watched.reset(seed=2)[0])
    for _ in range(8):
        watched.render()
        assert np.array_equal(plain.step(GO)[0], watched.step(GO)[0])


@pytest.mark.parametrize("view", VIEWS)
def test_a_vector_env_shows_what_single_envs_do(view):
    options = {"track": ["meadow", "harbour"], "view": view, **SMALL}
    envs, env = gym.make_vec("RayCarFast-v0", 3, **options), gym.make("RayCarFast-v0", **options)
    envs.reset(seed=4)
    together = [(envs.step(np.tile(GO, (3, 1))), envs.render())[1] for _ in range(6)][-1]
    assert len({picture.tobytes() for picture in together}) == len(together) == 3
    for index, picture in enumerate(together):
        env.reset(seed=4 + index)
        assert np.array_equal([(env.step(GO), env.render())[1] for _ in range(6)][-1], picture)


def test_stable_baselines_and_pettingzoo_envs_render():
    envs = raycar_gym.make_sb3_vec("RayCarFast-v0", 4, **SMALL)
    envs.reset()
    assert envs.render().shape == (2 * 108, 2 * 192, 3)
    race = raycar_gym.make_parallel(2, physics="numba", **SMALL)
    race.reset(seed=0)
    assert race.render().shape == (108, 192, 3)


def test_the_dashboard_counts_the_laps_that_were_configured():
    changed, made = (gym.make("RayCarFast-v0", render_mode="rgb_array", laps=n) for n in (1, 4))
    changed.unwrapped.configure(laps=4)
    for env in changed, made:
        env.reset(seed=0)
    assert np.array_equal(changed.render(), made.render())


def test_an_env_that_has_drawn_can_be_copied():
    with gym.make("RayCarFast-v0", view="onboard", **SMALL) as env:
        env.reset(seed=0)
        picture, twin = env.render(), copy.deepcopy(env)
    assert np.array_equal(twin.render(), picture)


def test_gymnasium_checks_every_mode_and_collects_frames(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    check_env(gym.make("RayCarFast-v0", **SMALL).unwrapped, skip_close_check=True)
    env = gym.make("RayCarFast-v0", render_mode="rgb_array_list")
    env.reset(seed=0)
    env.step(GO)
    assert np.shape(env.render()) == (2, 360, 640, 3)


@pytest.mark.parametrize("is_vector", [False, True])
def test_record_video_writes_an_episode_in_real_time(tmp_path, is_vector):
    options = {"view": "chase", "control_hz": 20, "max_episode_steps": 10, **SMALL}
    if is_vector:
        env = gym.make_vec("RayCarFast-v0", 2, **options)
        env = gym.wrappers.vector.RecordVideo(env, str(tmp_path / "videos"))
    else:
        env = gym.wrappers.RecordVideo(gym.make("RayCar-v0", **options), str(tmp_path / "videos"))
    env.reset(seed=0)
    for _ in range(10):
        env.step(np.broadcast_to(GO, env.action_space.shape))
    env.close()
    (video,) = tmp_path.glob("videos/*.mp4")
    facts, *frames = read_frames(str(video))
    assert facts["fps"] == 20
    assert np.prod(facts["size"]) == 192 * 108 * (1 + is_vector)
    assert len(frames) in (10, 11) and frames[0] != frames[-1]


def test_mistakes_are_named():
    with pytest.raises(InputError, match="view needs a render_mode"):
        gym.make("RayCarFast-v0", view="chase")
    with pytest.raises(InputError, match="view_size"):
        gym.make("RayCarFast-v0", render_mode="rgb_array", view_size=(10, 10))
    env = gym.make("RayCarFast-v0", **SMALL).unwrapped
    with pytest.raises(InputError, match="Call reset"):
        env.render()
    env.reset()
    env.rendering.view = "chace"
    with pytest.raises(InputError, match="Did you mean 'chase'"):
        env.render()
    (blind := gym.make("RayCarFast-v0").unwrapped).reset()
    with pytest.warns(UserWarning, match="render_mode"):
        assert blind.render() is None


@pytest.mark.skipif(sys.platform != "linux", reason="hides EGL's drivers")
def test_with_no_opengl_and_no_display_the_top_view_works_and_the_rest_name_the_remedy():
    script = """if True:
        import gymnasium as gym, raycar_gym
        for mode, view in ("rgb_array", "top"), ("rgb_array", "chase"), ("human", "top"):
            env = gym.make("RayCarFast-v0", render_mode=mode, view=view)
            try:
                env.reset(seed=0)
                print(env.render().shape)
            except raycar_gym.UnavailableError as error:
                print(error)
    """
    kept = {k: v for k, v in os.environ.items() if "DISPLAY" not in k and "SDL" not in k}
    kept |= {"__EGL_VENDOR_LIBRARY_FILENAMES": "", "XDG_RUNTIME_DIR": ""}
    printed = subprocess.check_output([sys.executable, "-c", script], env=kept, timeout=600)
    top, chase, window = printed.decode().splitlines()
    assert top == "(360, 640, 3)"
    assert "libegl1" in chase
    assert "Cannot open a window" in window and "--video" in window
