import numpy as np
import pytest
import shapely

from raycar_gym import InputError, Notice, load_track

X, Y = np.meshgrid(np.arange(0.025, 20, 0.05), np.arange(0.025, 16, 0.05))

# The floor and the dividers, each as boxes of x0, x1, y0, y1.
L_FLOOR = [(0.5, 13.5, 0.5, 4.3), (9, 13.5, 0.5, 9.5)]
HALLS = {
    "L": (L_FLOOR, [(3.2, 8, 2.2, 2.6), (11.3, 12.1, 2.6, 5.8)]),
    "L with a short divider": (L_FLOOR, [(2.5, 10, 2.2, 2.6), (11.1, 11.4, 5, 7.5)]),
    "L with a corner between the dividers": (
        [(0.5, 15.5, 0.5, 4.3), (11.5, 15.5, 0.5, 15.5)],
        [(2.5, 8, 2.3, 2.5), (13.4, 13.6, 8, 13.5)],
    ),
    "L with one wide arm": (
        [(0.5, 15.5, 0.5, 3.7), (10, 15.5, 0.5, 15.5)],
        [(2.2, 9, 2, 2.2), (12.6, 12.9, 6, 12.5)],
    ),
    "U": (
        [(0.5, 19.5, 0.5, 4.5), (0.5, 4.5, 0.5, 14), (15.5, 19.5, 0.5, 14)],
        [(6, 14, 2.4, 2.6), (2.4, 2.6, 6, 12), (17.4, 17.6, 7, 12)],
    ),
    "straight": (
        [(0.5, 19.5, 0.5, 4.5)],
        [(2.5, 9, 2.4, 2.6), (11, 13.5, 2.4, 2.6), (15, 17.5, 2.4, 2.6)],
    ),
}


def inside(boxes):
    return np.any([(x0 < X) & (x1 > X) & (y0 < Y) & (y1 > Y) for x0, x1, y0, y1 in boxes], axis=0)


def goes_round(track, boxes):
    lap = shapely.Polygon(track.centerline)
    return [lap.contains(shapely.box(x0, y0, x1, y1)) for x0, x1, y0, y1 in boxes]


@pytest.mark.parametrize("hall", HALLS)
def test_the_lap_goes_round_every_divider_and_the_shorter_one_is_offered(write_map, hall):
    floor, dividers = HALLS[hall]
    path = write_map(inside(floor) & ~inside(dividers))
    with pytest.warns(Notice, match="more than one plausible lap.*lap=2"):
        track = load_track(path)
    assert all(goes_round(track, dividers))
    assert track.widths.min() > 0.4
    assert 0 < sum(goes_round(load_track(path, lap=2), dividers)) < len(dividers)


@pytest.mark.filterwarnings("error")
def test_furniture_beside_the_lap_or_a_pillar_makes_no_second_lap(write_map):
    things = [(3, 16, 2.9, 3.1), (8, 10, 4.4, 4.6), (18.2, 18.6, 0.9, 1.3)]
    track = load_track(write_map(inside([(0.5, 19.5, 0.5, 5.5)]) & ~inside(things)))
    assert goes_round(track, things) == [True, False, False]


def test_a_second_circuit_is_offered_and_choosing_is_quiet(write_map, ring, recwarn):
    path = write_map(np.hstack([ring, np.pad(ring[::2, ::2], ((0, 140), (0, 0)))]))
    lengths = [load_track(path, lap=lap).length for lap in (1, 2)]
    assert lengths == pytest.approx([8 * np.pi, 4 * np.pi], rel=0.03) and not recwarn
    with pytest.warns(Notice, match=r"taken is 25\.\d m; lap=2 is 12\.\d m"):
        load_track(path)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lap": 2}, "no lap 2"),
        ({"lap": 0}, "lap"),
        ({"lap": 1, "free_roam": True}, "takes no CSV or free_roam"),
        ({"lap": 1, "centerline": "lap.csv"}, "takes no CSV or free_roam"),
    ],
)
def test_a_lap_that_cannot_be_chosen_is_refused(write_map, ring, options, cause):
    with pytest.raises(InputError, match=cause):
        load_track(write_map(ring), **options)
