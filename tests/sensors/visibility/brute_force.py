"""An independent reference for `can_see`: a dense fan of rays against a soup of triangles."""

import math

import numba
import numpy as np
from scipy.spatial import ConvexHull

from raycar_gym import Track
from raycar_gym.sensors.visibility import Object, OrientedPoint, Point
from raycar_gym.world.ground import Ground

FINER = 3  # odd, so that the reference's rays include those of the default density


def turned(thing):
    """A rotation matrix, as the product of the three turns."""
    matrix = np.eye(3)
    for name, (a, b) in {"yaw": (0, 1), "pitch": (2, 0), "roll": (1, 2)}.items():
        angle, turn = getattr(thing, name, 0.0), np.eye(3)
        cos, sin = np.cos(angle), np.sin(angle)
        turn[[a, a, b, b], [a, b, a, b]] = cos, -sin, sin, cos
        matrix = matrix @ turn
    return matrix


def object_triangles(thing):
    if thing.shape == "box":
        corners = [(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]
    else:
        corners = [(math.cos(k * math.pi / 4), math.sin(k * math.pi / 4), -1) for k in range(8)]
        corners.append((0, 0, 1))
    points = thing.position + np.multiply(corners, thing.size) / 2 @ turned(thing).T
    return points[ConvexHull(points).simplices]


def track_triangles(track):
    ground = track.ground or Ground(np.zeros((2, 2)), np.ones((2, 2)), (-100, -100), 200)
    vertices, faces = ground.mesh()
    soup = [vertices[faces]]
    for start, end in track.outline.reshape(-1, 2, 2):
        posts = np.linspace(start, end, 2 + int(20 * math.dist(start, end)) * bool(track.ground))
        foot = np.column_stack([posts, ground.height_at(posts) - 1])
        top = foot + np.array([0, 0, 1 + track.wall_height])
        soup += [
            np.stack([foot[:-1], foot[1:], top[1:]], 1),
            np.stack([foot[:-1], top[1:], top[:-1]], 1),
        ]
    return np.concatenate(soup)


def sees(viewer, target, others, terrain):
    blockers = [object_triangles(each) for each in others if each.occluding]
    eye, axes = np.array(viewer.position), turned(viewer)
    local = [
        (soup - eye) @ axes
        for soup in (object_triangles(target), np.concatenate([*blockers, terrain]))
    ]
    counts = [FINER * math.ceil(5 * math.degrees(angle)) for angle in viewer.sight.angles]
    azimuths, elevations = (
        ((np.arange(count) + 0.5) / count - 0.5) * angle
        for count, angle in zip(counts, viewer.sight.angles, strict=True)
    )
    centre, radius = (target.position - eye) @ axes, np.linalg.norm(target.size) / 2
    return _any_ray(azimuths, elevations, viewer.sight.distance, centre, radius, *local)


@numba.njit
def _any_ray(azimuths, elevations, reach, centre, radius, target, blockers):
    least_along, last = math.sqrt(centre[0] ** 2 + centre[1] ** 2 + centre[2] ** 2 - radius**2), 0
    cosines, sines = np.cos(azimuths), np.sin(azimuths)
    for elevation in elevations:
        level, z = math.cos(elevation), math.sin(elevation)
        if level * math.hypot(centre[0], centre[1]) + z * centre[2] < least_along:
            continue
        for column in range(len(azimuths)):
            ray = level * cosines[column], level * sines[column], z
            if ray[0] * centre[0] + ray[1] * centre[1] + z * centre[2] < least_along:
                continue  # it misses the ball about the target
            distance = np.inf
            for k in range(len(target)):
                distance = min(distance, _hit(ray, target, k))
            if distance <= reach:
                for k in range(len(blockers)):
                    if _hit(ray, blockers, (last + k) % len(blockers)) < distance:
                        last = (last + k) % len(blockers)
                        break
                else:
                    return True
    return False


@numba.njit(inline="always")
def _hit(ray, triangles, k):
    """How far a ray from the origin goes to a triangle, by the volumes it spans with the edges."""
    a = triangles[k, 0, 0], triangles[k, 0, 1], triangles[k, 0, 2]
    b = triangles[k, 1, 0], triangles[k, 1, 1], triangles[k, 1, 2]
    c = triangles[k, 2, 0], triangles[k, 2, 1], triangles[k, 2, 2]
    u, v, w = _volume(ray, b, c), _volume(ray, c, a), _volume(ray, a, b)
    if (min(u, v, w) < 0 and max(u, v, w) > 0) or u + v + w == 0:
        return np.inf
    distance = _volume(a, b, c) / (u + v + w)
    return distance if distance > 0 else np.inf


@numba.njit
def _volume(a, b, c):
    return (
        a[0] * (b[1] * c[2] - b[2] * c[1])
        + a[1] * (b[2] * c[0] - b[0] * c[2])
        + a[2] * (b[0] * c[1] - b[1] * c[0])
    )


def ring_road(hilly):
    """A circle of radius 5 m and width 3 m, perhaps on rough ground."""
    turns = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    heights = np.random.default_rng(0).uniform(0, 0.6, (14, 14))
    ground = Ground(heights, np.ones_like(heights), (-13, -13), 2.0) if hilly else None
    line = 5 * np.column_stack([np.cos(turns), np.sin(turns)])
    return Track("ring", line, np.full((60, 2), 1.5), ground=ground)


def random_scene(rng, track):
    """A viewer, a target and other objects, all turned at random."""

    def place(highest):
        xy = rng.uniform(-7, 7, 2)
        below = track.ground.height_at(xy) if track and track.ground else 0
        return (*xy, below + rng.uniform(0.02, highest))

    def turns(most):
        return {
            "yaw": rng.uniform(-4, 4),
            "pitch": rng.uniform(-most, most),
            "roll": rng.uniform(-most, most),
        }

    def solid(largest, **options):
        shape, size = str(rng.choice(["box", "cone"])), rng.uniform(0.1, largest, 3)
        return Object(place(0.6), shape=shape, size=size, **turns(1), **options)

    sight = {"distance": rng.uniform(5, 20)}
    if rng.random() < 0.2:
        viewer = Point(place(1.5), sight=sight)
    else:
        sight["angles"] = rng.uniform(1.5, 2 * np.pi), rng.uniform(0.5, np.pi)
        viewer = OrientedPoint(place(1.5), sight=sight, **turns(0.6))
    while math.dist((target := solid(0.8)).position, viewer.position) < 1.5:
        pass
    others = [solid(2.5, occluding=bool(rng.random() < 0.8)) for _ in range(8 if track else 30)]
    outside = [each for each in others if math.dist(each.position, viewer.position) > 2.2]
    return viewer, target, outside


def compare(track, scenes, seed=0):
    """(scenes, 2) what `can_see` and the reference say."""
    rng = np.random.default_rng(seed)
    terrain = track_triangles(track) if track else np.empty((0, 3, 3))
    return np.array(
        [
            (viewer.can_see(target, others, track), sees(viewer, target, others, terrain))
            for viewer, target, others in (random_scene(rng, track) for _ in range(scenes))
        ]
    )
