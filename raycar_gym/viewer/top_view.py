"""The view from above, which follows a car and needs no OpenGL."""

import numpy as np
from PIL import Image

from raycar_gym.viewer import palette
from raycar_gym.viewer.canvas import Canvas
from raycar_gym.viewer.car_snapshot import CarSnapshot, thinned
from raycar_gym.viewer.track_shapes import shapes_of
from raycar_gym.world.bodies import BOX, CAR, CONE, yaw_rotation
from raycar_gym.world.footprints import BOX_CORNERS, CONE_CORNERS
from raycar_gym.world.track import Track

SPAN = 13.0  # car lengths along the picture's shorter side
_MOST_RAYS = 54

# Outlines in units of a body's half size.
_TUB = np.array([(1, 0.22), (0.35, 0.4), (0.2, 0.85), (-0.35, 0.8), (-0.5, 0.42), (-0.95, 0.36)])
_TUB = np.vstack([_TUB, _TUB[::-1] * (1, -1)])
_WINGS = np.array([BOX_CORNERS * (0.09, 0.9) + (0.91, 0), BOX_CORNERS * (0.11, 0.8) - (0.89, 0)])
_CANOPY = CONE_CORNERS * (0.38, 0.32) - (0.05, 0)

_OBSTACLES = {  # an outline, and the colour of each share of it from the rim inwards
    BOX: (BOX_CORNERS, [(1, palette.DARK), (0.85, palette.CRATE)]),
    CONE: (CONE_CORNERS, [(1, palette.CONE), (0.6, palette.WHITE), (0.35, palette.CONE)]),
}


def draw_top_view(snapshot: CarSnapshot, size: tuple[int, int]) -> Image.Image:
    """North is up, and the car's body is in the middle."""
    own = snapshot.bodies[snapshot.car]
    length = 2 * float(own["half_size"][0])
    rings = shapes_of(snapshot.track).rings
    beyond = palette.GRASS if rings and rings[0][1] else palette.ROAD
    canvas = Canvas(size, own["position"][:2], min(size) / (SPAN * length), beyond)
    _draw_track(canvas, snapshot.track, length)
    if len(snapshot.ranges):
        _draw_beams(canvas, snapshot, length)
    for index, body in enumerate(snapshot.bodies):
        if body["shape"] == CAR or index == snapshot.car:
            draw_car(canvas, body, palette.car_colour(index))
        elif body["shape"] in _OBSTACLES:
            _draw_obstacle(canvas, body)
    canvas.dots(thinned(snapshot.ends[snapshot.hits, :2]), palette.HIT, 0.065 * length)
    if snapshot.chosen is not None:
        canvas.dots(snapshot.ends[[snapshot.chosen], :2], palette.CHOSEN, 0.18 * length)
    return canvas.finish()


def _draw_track(canvas: Canvas, track: Track, length: float) -> None:
    shapes = shapes_of(track)
    for ring, is_road in shapes.rings:
        canvas.polygons(ring[None], palette.ROAD if is_road else palette.GRASS)
    if shapes.relief and track.ground:
        canvas.blend_raster(shapes.relief, track.ground.origin, track.ground.spacing)
    canvas.polygons(shapes.chequers, palette.WALL)
    canvas.lines(track.outline.reshape(-1, 2, 2), palette.WALL, 0.17 * length)
    canvas.lines(shapes.kerbs, palette.KERB, 0.17 * length)


def _draw_beams(canvas: Canvas, snapshot: CarSnapshot, length: float) -> None:
    origin, ends = snapshot.origin[:2], snapshot.ends[:, :2]
    canvas.polygons(np.vstack([origin, ends])[None], (*palette.FAN, 34))
    rays = np.stack(np.broadcast_arrays(origin, ends), axis=1)
    canvas.lines(thinned(rays, _MOST_RAYS), (*palette.FAN, 70), 0.02 * length)
    if snapshot.chosen is not None:
        canvas.lines(rays[[snapshot.chosen]], palette.CHOSEN, 0.08 * length)


def _placed(body: np.void, shapes: np.ndarray) -> np.ndarray:
    """(N, corners, 2) metres in the body's frame -> the same in the world frame."""
    return body["position"][:2] + shapes @ body["rotation"][:2, :2].T


def draw_car(canvas: Canvas, body: np.void, colour: palette.Colour) -> None:
    half = body["half_size"][:2]
    turns = yaw_rotation(body["steering"] * np.array([1, 1, 0, 0]))[:, :2, :2]
    tyres = body["wheel_radius"] * BOX_CORNERS * (1, 0.5) @ turns.mT
    canvas.polygons(_placed(body, body["wheel_centres"][:, None, :2] + tyres), palette.DARK)
    canvas.polygons(_placed(body, half * _WINGS), palette.WHITE)
    canvas.polygons(_placed(body, half * _TUB[None]), colour)
    canvas.polygons(_placed(body, half * _CANOPY[None]), palette.DARK)


def _draw_obstacle(canvas: Canvas, body: np.void) -> None:
    outline, layers = _OBSTACLES[body["shape"]]
    for share, colour in layers:
        canvas.polygons(_placed(body, share * body["half_size"][:2] * outline[None]), colour)
