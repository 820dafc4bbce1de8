"""The beginning of an episode: a track, a draw of each car, the grid and the obstacles."""

import math

import numpy as np

from raycar_gym.race.batch import FIRST, LAST, Batch, configuration_of, rules_of
from raycar_gym.race.reset.obstacle_placement import scatter_obstacles, settle_fixed_obstacles
from raycar_gym.race.scoring.odometer import take_place
from raycar_gym.race.scoring.reports import note_motion, note_places
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.random_streams import index_below, next_bits, uniform, within
from raycar_gym.support.vectors import store_angles, vector
from raycar_gym.vehicle.contacts import is_inside_solid, track_contact
from raycar_gym.vehicle.placement import place_car
from raycar_gym.vehicle.records import Record, model_of
from raycar_gym.world.bodies import ABSENT
from raycar_gym.world.footprints import distance_to, radius
from raycar_gym.world.frenet import point_at, pose_at, wrap
from raycar_gym.world.progress import join
from raycar_gym.world.walls.index import inside_wall
from raycar_gym.world.walls.proximity import Pose

START_REQUEST = np.dtype(
    [
        ("world", "i8"),
        ("track", "i8"),  # -1 to draw one
        ("posed", "i8"),  # how many cars, from the first, have their pose given
    ]
)

_TRIES = 64  # places drawn for a grid before one that is blocked is accepted
_JITTER_YAW = 0.5  # rad


@kernel
def start_as_requested(batch: Batch, requests: np.ndarray, motions: np.ndarray) -> None:
    """Begin episodes. `motions` is (requests, cars, 4): x, y, yaw, and a speed or NaN for any."""
    for row in range(len(requests)):
        world, posed = requests[row].world, requests[row].posed
        _prepare(batch, world, requests[row].track)
        line = _form_grid(batch, world, motions[row, 0], posed > 0)
        for seat in range(batch.racers.shape[1]):
            x, y, yaw, speed = motions[row, seat]
            if seat >= posed:
                x, y, yaw = batch.reports[world, seat].pose
            if math.isnan(speed):
                speed = batch.reports[world, seat].speed
            if seat < posed or speed != batch.reports[world, seat].speed:
                _move_to(batch, world, seat, (x, y, yaw), speed, line, seat < posed)
        if posed:
            _put_the_line_at_the_leader(batch, world)
        _finish_start(batch, world)


@kernel
def _prepare(batch: Batch, world: int, track: int) -> None:
    state = batch.worlds[world]
    batch.physics.model_index[world] = state.next_configuration
    rules, stream = rules_of(batch, world), state.stream
    state.steps, state.done = 0, False
    drawn = _draw_track(batch, world)
    batch.physics.track_of[world] = drawn if track < 0 else track
    batch.looks[world] = (next_bits(stream) >> np.uint64(32) | np.uint64(1)) * rules.vary_looks
    settle_fixed_obstacles(batch, world)
    for seat in range(batch.racers.shape[1]):
        car, racer = batch.physics.cars[world, seat], batch.racers[world, seat]
        car.mass, car.friction = within(stream, rules.mass), within(stream, rules.friction)
        car.stiffness, car.power = within(stream, rules.stiffness), within(stream, rules.power)
        car.delay = round(within(stream, rules.delay) / model_of(batch.physics, world).period)
        car.solid, racer.retired, racer.lap_began = True, False, 0.0
        racer.in_wall = racer.needs_place = racer.on_detour = False
        racer.unpaid, racer.laps_void = 0.0, 0
        racer.noise_seed = next_bits(stream)
        _draw_handling(rules, car, stream)
        for axis in range(3):
            racer.mount_shift[axis] = uniform(stream, -rules.mount_shift, rules.mount_shift)
        turn = rules.mount_turn
        roll, pitch = uniform(stream, -turn, turn), uniform(stream, -turn, turn)
        store_angles(racer.mount_turn, roll, pitch, uniform(stream, -turn, turn))


@inline
def _draw_track(batch: Batch, world: int) -> int:
    stream, odds = batch.worlds[world].stream, batch.track_odds[configuration_of(batch, world)]
    if not rules_of(batch, world).weighs_tracks:
        return index_below(stream, len(odds))
    draw, track = uniform(stream, 0.0, 1.0), 0
    while odds[track] <= draw:
        track += 1
    return track


@inline
def _draw_handling(rules: Record, car: Record, stream: np.ndarray) -> None:
    """These draws leave the world's stream as it was, so that each seed keeps its start."""
    kept = stream[0]
    stream[0] = ~next_bits(stream)
    car.front_stiffness = within(stream, rules.front_stiffness)
    car.rear_stiffness = within(stream, rules.rear_stiffness)
    car.yaw_inertia = within(stream, rules.yaw_inertia)
    car.com_height = within(stream, rules.com_height)
    car.steer_delay = within(stream, rules.steer_delay)
    car.drive_delay = within(stream, rules.drive_delay)
    car.steer_lag = within(stream, rules.steer_lag)
    car.steer_gain = within(stream, rules.steer_gain)
    car.steer_offset = within(stream, rules.steer_offset)
    car.speed_lag = within(stream, rules.speed_lag)
    car.drag = within(stream, rules.drag)
    stream[0] = kept


@kernel
def _form_grid(batch: Batch, world: int, pose: np.ndarray, is_posed: bool) -> float:
    """Line the cars up, around the first one's `pose` if it has one. Returns the line's station."""
    rules, stream = rules_of(batch, world), batch.worlds[world].stream
    track, seats = batch.physics.track_of[world], batch.racers.shape[1]
    length = batch.centerlines.laps[track].length
    first_slot = index_below(stream, seats)
    if rules.grid_slot == FIRST or rules.grid_slot == LAST:
        first_slot = 0 if rules.grid_slot == FIRST else seats - rules.players
    gap, speed = within(stream, rules.grid_gap), within(stream, rules.start_speed)
    gap = min(gap, length / (seats + 1))

    line = 0.0
    for attempt in range(_TRIES):
        line = uniform(stream, 0.0, length) if rules.random_start else -attempt * gap / 4
        if is_posed and length > 0:
            line = join(batch.centerlines, batch.physics.walls, track, vector(pose))[0].station
            line += first_slot * gap
        is_clear = True
        for seat in range(seats):
            slot = (first_slot + seat) % seats
            if length > 0:
                _take_slot(batch, world, seat, line - slot * gap, slot, speed)
                batch.reports[world, seat].distance = -slot * gap
            else:
                _take_open_place(batch, world, seat, speed, attempt * seats + seat)
            is_clear &= (is_posed and seat == 0) or _stands_clear(batch, world, seat)
        if is_clear:
            return line
    for seat in range(seats):
        batch.racers[world, seat].in_wall = _is_in_a_wall(batch, world, seat)
    return line


@inline
def _take_slot(
    batch: Batch, world: int, seat: int, station: float, slot: int, speed: float
) -> None:
    physics, stream = batch.physics, batch.worlds[world].stream
    track, racer = physics.track_of[world], batch.racers[world, seat]
    racer.point = point_at(batch.centerlines, track, station)
    road, jitter = batch.centerlines.points[racer.point], rules_of(batch, world).start_jitter
    room = max(min(road.left, road.right) - 1.5 * model_of(physics, world).reach, 0.0)
    stagger = 0.0 if batch.racers.shape[1] == 1 else 0.5 - slot % 2
    racer.offset = room * ((1 - jitter) * stagger + uniform(stream, -jitter, jitter))
    racer.station = station % batch.centerlines.laps[track].length
    x, y, yaw = pose_at(batch.centerlines, track, station, racer.offset)
    racer.last_on_road[0], racer.last_on_road[1] = x, y
    yaw += _JITTER_YAW * uniform(stream, -jitter, jitter)
    place_car(physics, world, physics.cars[world, seat], (x, y, yaw), speed)
    note_motion(physics.cars[world, seat], batch.reports[world, seat])


@inline
def _take_open_place(batch: Batch, world: int, seat: int, speed: float, turn: int) -> None:
    physics, lap = batch.physics, batch.centerlines.laps[batch.physics.track_of[world]]
    if rules_of(batch, world).random_start:
        turn = index_below(batch.worlds[world].stream, lap.count)
    racer, place = batch.racers[world, seat], batch.centerlines.points[lap.first + turn % lap.count]
    pose = np.float64(place.x), np.float64(place.y), np.float64(place.yaw)
    place_car(physics, world, physics.cars[world, seat], pose, speed)
    note_motion(physics.cars[world, seat], batch.reports[world, seat])
    racer.point, racer.station, racer.offset = lap.first, 0.0, 0.0
    batch.reports[world, seat].distance = 0.0


@inline
def _stands_clear(batch: Batch, world: int, seat: int) -> bool:
    """Whether a car is free of walls, of obstacles, and of the cars that were placed before it."""
    physics, car = batch.physics, batch.physics.cars[world, seat]
    x, y, reach = car.position[0], car.position[1], model_of(physics, world).reach
    if inside_wall(physics.walls, physics.track_of[world], x, y):
        return False
    for other in range(seat):
        beside = physics.cars[world, other].position
        if math.hypot(beside[0] - x, beside[1] - y) < 1.9 * reach:
            return False
    for k in range(physics.cars.shape[1], physics.bodies.shape[1]):
        body = physics.bodies[world, k]
        if body.shape != ABSENT and distance_to(body, x, y) < radius(body) + 3 * reach:
            return False
    return track_contact(physics, world, car).depth <= 0


@kernel
def _is_in_a_wall(batch: Batch, world: int, seat: int) -> bool:
    physics, car = batch.physics, batch.physics.cars[world, seat]
    return is_inside_solid(physics, world, car) or track_contact(physics, world, car).depth > 0


@kernel
def _move_to(
    batch: Batch, world: int, seat: int, pose: Pose, speed: float, line: float, is_posed: bool
) -> None:
    physics, track = batch.physics, batch.physics.track_of[world]
    racer, report = batch.racers[world, seat], batch.reports[world, seat]
    place_car(physics, world, physics.cars[world, seat], pose, speed)
    racer.in_wall = _is_in_a_wall(batch, world, seat)
    length = batch.centerlines.laps[track].length
    if is_posed and length > 0:
        take_place(batch, track, racer, pose)
        report.distance += wrap(racer.station - line - report.distance, length)


@inline
def _put_the_line_at_the_leader(batch: Batch, world: int) -> None:
    """Then no car's first lap is shorter than the track."""
    lead = -math.inf
    for report in batch.reports[world]:
        lead = max(lead, report.distance)
    for report in batch.reports[world]:
        report.distance -= lead


@kernel
def _finish_start(batch: Batch, world: int) -> None:
    """With the cars in place: scatter the obstacles, and write each car's first report."""
    track = batch.physics.track_of[world]
    length = batch.centerlines.laps[track].length
    scatter_obstacles(batch, world)
    for seat in range(batch.racers.shape[1]):
        report, racer = batch.reports[world, seat], batch.racers[world, seat]
        note_motion(batch.physics.cars[world, seat], report)
        report.progress = report.distance / length if length > 0 else 0.0
        report.track = track
        report.time = report.lap_time = report.best_lap_time = report.reward = 0.0
        report.lap = report.overtakes = report.contacts = 0
        report.collision = report.touching_car = report.overturned = report.off_map = False
        report.finished = report.terminated = report.truncated = False
        report.stuck = report.wrong_way = report.is_success = False
        report.terms[:] = 0.0
        racer.stood_at[0], racer.stood_at[1] = report.pose[0], report.pose[1]
        racer.stood_since, racer.furthest = 0, report.distance
        racer.ahead_of = 0
        for other in range(batch.racers.shape[1]):
            racer.ahead_of |= (report.distance > batch.reports[world, other].distance) << other
    note_places(batch, world)
