import math

import numpy as np
import pytest
from scipy import stats

from raycar_gym import Grid, InputError, SensorModel, make_caster
from raycar_gym.rays import METHODS
from tests.rays.reference import free_rays, grid_ranges, random_grid, rays_of_scans

ANGLES = np.linspace(-2, 2, 21)
TABLE = np.random.default_rng(0).uniform(1e-4, 0.1, (41, 41))
MODEL = SensorModel(TABLE, 0.1)  # to 4 m


def by_hand(expected, ranges):
    def bin_of(metres):
        return min(int(round(float(metres), 6) * 10), 40)

    return [
        sum(math.log(TABLE[bin_of(z), bin_of(d)]) for z, d in zip(ranges, scan, strict=True))
        for scan in expected
    ]


def probabilities(model, expected):
    """Of a reading in the middle of each bin."""
    readings = (np.arange(round(model.max_range / model.resolution) + 1) + 0.5) * model.resolution
    return readings, np.exp([model.log_likelihood([[expected]], [z])[0] for z in readings])


@pytest.fixture(scope="module")
def scene():
    grid = random_grid("boxes", 0)
    return grid, free_rays(grid, 60), np.random.default_rng(1).uniform(0.01, 5, len(ANGLES))


def test_the_likelihood_is_that_of_brute_force_rays(scene):
    grid, poses, ranges = scene
    expected = grid_ranges(grid, rays_of_scans(poses, ANGLES), 4.0).reshape(len(poses), -1)
    found = make_caster("march", grid, 4.0).log_likelihood(poses, ANGLES, ranges, MODEL)
    assert found == pytest.approx(by_hand(expected, ranges), abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_scores_its_own_scans(scene, method):
    grid, poses, ranges = scene
    with make_caster(method, grid, 7.3) as caster:
        found = caster.log_likelihood(poses, ANGLES, ranges, MODEL)
        assert found == pytest.approx(by_hand(caster.scan(poses, ANGLES), ranges), abs=1e-4)


@pytest.mark.parametrize("threads", [1, 3])
def test_many_poses_are_scored_as_few_are(scene, threads):
    grid, poses, ranges = scene
    caster = make_caster("pcddt", grid, 7.3, threads=threads)
    few = caster.log_likelihood(poses, ANGLES, ranges, MODEL)
    many = caster.log_likelihood(np.resize(poses, (40_001, 3)), ANGLES, ranges, MODEL)
    assert np.array_equal(many, np.resize(few, 40_001))


@pytest.mark.parametrize("reading", [np.nan, 0.0, -1.0, -np.inf])
def test_a_reading_that_measures_nothing_is_ignored(reading):
    assert MODEL.log_likelihood([[1.05, 2.05]], [reading, 3.05]) == pytest.approx(
        math.log(TABLE[30, 20])
    )


@pytest.mark.parametrize("far", [4.0, 65.533, 1e300, np.inf])
def test_all_from_max_range_on_is_in_the_last_bin(far):
    assert MODEL.log_likelihood([[1.05]], [far]) == pytest.approx(math.log(TABLE[40, 10]))
    assert MODEL.log_likelihood([[far]], [1.05]) == pytest.approx(math.log(TABLE[10, 40]))


@pytest.mark.parametrize("max_range", [0.7, 5.6, 10.0, 29.99, 30.0])
def test_seeing_nothing_fits_an_empty_map(max_range):
    caster = make_caster("march", Grid(np.zeros((3, 3)), 0.05), max_range)
    model = SensorModel.beam(max_range, z_hit=0, z_short=0, z_max=1, z_rand=0, sigma_hit=1)
    for reading in (np.inf, np.float32(max_range)):
        assert caster.log_likelihood([(0, 0, 0)], [0], [reading], model) == 0


def test_the_sum_stays_finite_and_ordered_where_a_product_would_be_zero():
    model, ranges = SensorModel.beam(10.0, z_short=0, z_rand=0, z_max=0), np.full(5000, 2.0)
    expected = np.outer([2, 2.5, 4, 10, np.nan, -1], np.ones(5000))
    scores = model.log_likelihood(expected, ranges)
    assert np.isfinite(scores).all() and not np.exp(scores).any()
    assert (np.diff(scores[:4]) < 0).all()


def test_the_beam_model_is_the_textbook_mixture():
    options = {"z_hit": 7, "z_short": 1.5, "z_max": 0.5, "z_rand": 1, "lambda_short": 0.6}
    model = SensorModel.beam(5.0, sigma_hit=0.2, **options)
    wall = 120.5 * model.resolution
    readings, found = probabilities(model, wall)
    density = 0.7 * stats.norm.pdf(readings, wall, 0.2) + 0.1 / 5
    density += 0.15 * stats.truncexpon.pdf(readings, 0.6 * (wall + 1e-9), scale=1 / 0.6)
    assert found[:-1] == pytest.approx(density[:-1] * model.resolution, rel=0.005)
    assert found[-1] == pytest.approx(0.05)


@pytest.mark.parametrize("wall", [0.0, 0.1, 2.0, 3.9, 4.0])
def test_the_beam_models_readings_sum_to_one(wall):
    assert probabilities(SensorModel.beam(4.0), wall)[1].sum() == pytest.approx(1, abs=1e-5)


def test_no_poses_or_no_beams_give_an_answer(scene):
    caster = make_caster("march", scene[0], 4.0)
    assert caster.log_likelihood([], ANGLES, scene[2], MODEL).shape == (0,)
    assert caster.log_likelihood([(0, 0, 0)], [], [], MODEL).tolist() == [0]


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda c: c.log_likelihood([], ANGLES, ANGLES[1:], MODEL), "20 readings.*21 beams"),
        (lambda c: c.log_likelihood([], ANGLES, [ANGLES], MODEL), r"ranges must have shape \(B,"),
        (lambda c: c.log_likelihood([], ANGLES, ANGLES, TABLE), "must be a SensorModel"),
        (lambda c: c.log_likelihood([], [0], [1], SensorModel(TABLE, 1)), "reaches 40 m"),
        (lambda c: (c.close(), c.log_likelihood([], [0], [1], MODEL)), "closed"),
        (lambda _: MODEL.log_likelihood([1, 2], [1, 2]), r"shape \(N, B\)"),
        (lambda _: SensorModel(TABLE[1:], 0.1), "must be square"),
        (lambda _: SensorModel(np.log(TABLE), 0.1), "not their logs"),
        (lambda _: SensorModel(TABLE * np.nan, 0.1), "finite"),
        (lambda _: SensorModel(TABLE, 0), "resolution"),
        (lambda _: SensorModel.beam(10, sigma_hit=0), "sigma_hit"),
        (lambda _: SensorModel.beam(10, z_hit=0, z_short=0, z_max=0, z_rand=0), "above 0"),
    ],
)
def test_a_mistake_is_refused_by_its_cause(scene, call, complaint):
    with pytest.raises(InputError, match=complaint):
        call(make_caster("march", scene[0], 4.0))
