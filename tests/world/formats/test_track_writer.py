import numpy as np
import pytest

from raycar_gym import InputError, Notice, load_track, save_track

pytestmark = pytest.mark.filterwarnings("error")


def assert_same(loaded, track):
    np.testing.assert_array_equal(loaded.grid.occupied, track.grid.occupied)
    np.testing.assert_array_equal(loaded.grid.unknown, track.grid.unknown)
    assert (loaded.grid.origin, loaded.wall_height) == (track.grid.origin, track.wall_height)
    np.testing.assert_allclose(loaded.centerline, track.centerline, atol=1e-6)
    np.testing.assert_allclose(loaded.widths, track.widths, atol=1e-6)
    np.testing.assert_array_equal(loaded.start_poses, track.start_poses)


@pytest.mark.parametrize("name", ["meadow", "grand-tour", "random:2", "hilly:1", "highlands"])
def test_a_saved_track_loads_back_the_same(tmp_path, name):
    track = load_track(name)
    save_track(track, tmp_path)
    loaded = load_track(tmp_path)
    assert_same(loaded, track)
    assert (loaded.ground is None) == (track.ground is None)
    if track.ground:
        np.testing.assert_allclose(loaded.ground.height, track.ground.height, atol=1e-4)
        np.testing.assert_allclose(loaded.ground.friction, track.ground.friction, atol=1e-4)
        assert loaded.ground.origin == pytest.approx(track.ground.origin)


@pytest.mark.parametrize("options", [{"free_roam": True}, {"direction": "clockwise"}, {}])
@pytest.mark.parametrize("resolution", [0.05, 0.2])
def test_a_saved_map_keeps_what_was_chosen(write_map, ring, tmp_path, options, resolution):
    path = write_map(np.where(ring, 254, 205), origin=[1, 2, 0.5], resolution=resolution)
    track = load_track(path, **options)
    assert_same(load_track(save_track(track, tmp_path / "out")), track)


def test_files_are_named_and_headed_like_the_public_circuits(tmp_path):
    save_track(load_track("meadow"), tmp_path, name="../a b")
    names = sorted(path.name for path in tmp_path.iterdir())
    assert names == ["_a_b_centerline.csv", "_a_b_map.png", "_a_b_map.yaml"]
    assert (
        (tmp_path / names[0]).read_text().startswith("# x_m, y_m, w_tr_right_m, w_tr_left_m\n0.0")
    )


def test_nothing_is_overwritten_unasked(tmp_path):
    (tmp_path / "meadow_map.yaml").write_text("mine")
    with pytest.raises(InputError, match="already holds"):
        save_track(load_track("meadow"), tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert load_track(save_track(load_track("meadow"), tmp_path, overwrite=True)).is_circuit


def test_a_vast_circuit_is_exported_in_coarser_cells(tmp_path, monkeypatch):
    monkeypatch.setattr("raycar_gym.world.track.MAX_CELLS", 500_000)
    track = load_track("grand-tour")
    with pytest.warns(Notice, match="needs cells of"):
        again = load_track(save_track(track, tmp_path))
    assert 400_000 < again.grid.occupied.size <= 500_000
    np.testing.assert_allclose(again.centerline, track.centerline, atol=1e-5)

    monkeypatch.setattr("raycar_gym.world.track.MAX_CELLS", 5_000)
    with pytest.raises(InputError, match="too coarse for its road"):
        save_track(load_track("grand-tour"), tmp_path, "coarse")
