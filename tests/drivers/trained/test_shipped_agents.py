"""A change to the car, the sensors or the rules that breaks a shipped agent fails here."""

import pytest

from raycar_gym import evaluate
from raycar_gym.drivers.trained.loading import agent_names, load_agent
from raycar_gym.support.files import bundled
from raycar_gym.training.recipes.loading import load_recipe
from raycar_gym.training.recipes.recipe import Recipe

PUBLISHED_RACELINE = {"aut": 16.79, "esp": 35.92, "gbr": 31.24, "mco": 28.08}  # s

each_agent = pytest.mark.parametrize("name", agent_names())


@each_agent
def test_it_is_small_and_the_recipe_beside_it_made_it(name):
    assert (bundled("agents") / name / "agent.npz").stat().st_size < 2e6
    assert Recipe(**load_agent(name).recipe).to_dict() == load_recipe(name).to_dict()


@each_agent
def test_it_laps_bundled_circuits_faster_than_the_baseline(name):
    for track in ("meadow", "warehouse"):
        agent, baseline = evaluate([name, "furthest-pixel"], track, 2)
        assert (agent.completed, agent.physics) == (2, "bullet")
        assert agent.mean_lap_time < baseline.mean_lap_time
        assert agent.backend == ("depth_row" if name == "ppo-depth" else "sweep")


def test_ppo_lidar_laps_real_circuits_and_beats_the_published_raceline(circuit):
    (score,) = evaluate("ppo-lidar", circuit, 2)
    assert score.completed == 2
    if circuit.stem in PUBLISHED_RACELINE:
        assert score.mean_lap_time < PUBLISHED_RACELINE[circuit.stem]


@pytest.mark.filterwarnings("ignore::raycar_gym.Notice")
def test_ppo_lidar_laps_circuits_as_teams_mapped_them(slam_circuit):
    (score,) = evaluate("ppo-lidar", slam_circuit, 3)
    assert score.completed == 3


@pytest.mark.parametrize(
    "options",
    [
        {"car": {"delay": 0.12}},
        {"car": {"friction": 0.5}},
        {"car": "zurich"},
        {"env_id": "RayCarReal-v0", "physics": "bullet"},
    ],
    ids=str,
)
def test_ppo_robust_laps_with_other_cars_floors_and_sensors(options):
    (score,) = evaluate("ppo-robust", "meadow", 4, **options)
    assert score.completed == 4


def test_ppo_robust_corners_more_slowly_as_its_dial_is_turned_down():
    agents = [load_agent("ppo-robust") for _ in range(3)]
    agents[1].grip, agents[2].grip = 0.7, 0.4
    full, lower, lowest = (score.mean_lap_time for score in evaluate(agents, "meadow", 1))
    assert 1.05 * full < lower < lowest / 1.05


def test_ppo_camera_laps_under_random_looks_with_no_scan():
    (score,) = evaluate("ppo-camera", "warehouse", 4, randomize={"looks": True})
    assert (score.completed, score.job.options["beams"]) == (4, 0)


def test_ppo_league_passes_a_line_follower_from_the_back():
    opponents = ["pure-pursuit"] * 3
    (score,) = evaluate("ppo-league", "meadow", 10, opponents=opponents, laps=1, physics="numba")
    assert score.wins >= 8


def test_ppo_race_wins_cleanly_from_the_back():
    (score,) = evaluate("ppo-race", "meadow", 10, opponents=3, laps=2)
    assert score.wins >= 8
    assert score.races_with_contact <= 2
