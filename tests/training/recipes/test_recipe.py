import pytest

from raycar_gym import InputError
from raycar_gym.training.recipes.loading import load_recipe, recipe_names


@pytest.mark.parametrize("name", recipe_names())
def test_every_built_in_recipe_loads_and_trains_on_generated_tracks(name):
    for stage in load_recipe(name).stages():
        assert stage.env["track"] in ("random", [])  # with none, [[variety]] gives the tracks


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("stepz = 5", "Did you mean 'steps'"),
        ("steps = 0", "steps: should be greater"),
        ("steps = true", "should be a number"),
        ("algorithm = 'dqn'", "Choose from: ppo, sac"),
        ("[ppo]\nclip = 0.1", "Did you mean 'clip_range'"),
        ("[sac]\ntau = 0.1", "no effect"),
        ("hidden = [63]", "must be even"),
        ("cars = 1_000_000_000", "cars: should be less"),
        ("learning_rate = nan", "learning_rate"),
        ("version = 2", "version"),
        ("[env]\nobserve = ['imu']", "mirror = false"),
        ("[env]\nnum_envs = 4", "num_envs"),
        ("start_from = 'ppo-lidr'", "Did you mean 'ppo-lidar'"),
        ("[[then]]\nhidden = [8]", "cannot change hidden"),
        ("[[then]]\nenv.beams = 8", "cannot change beams"),
        ("[[then]]\ngama = 0.9", "Did you mean 'gamma'"),
        ("# nothing", "is empty"),
        ("steps = = 1", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(text, cause, tmp_path):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_recipe(tmp_path / "mine.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_recipe_saved_on_windows_reads_the_same(encoding, tmp_path):
    (tmp_path / "mine.toml").write_bytes("# café\r\nsteps = 1e3\r\n".encode(encoding))
    assert load_recipe(tmp_path / "mine.toml").steps == 1000


def test_paths_are_relative_to_the_recipe(tmp_path):
    (tmp_path / "lab.yaml").touch()
    (tmp_path / "mine.toml").write_text("[env]\ntrack = ['lab.yaml', 'meadow']")
    tracks = load_recipe(tmp_path / "mine.toml").env["track"]
    assert tracks == [str(tmp_path.resolve() / "lab.yaml"), "meadow"]


def test_changes_merge_into_tables():
    plain, changed = load_recipe(), load_recipe(env={"beams": 32})
    assert changed.env == plain.env | {"beams": 32}
