"""What a step does before and after the physics: SI commands in, f1tenth_gym's state out.

Each car has a world of its own, so it has its own model and passes through the others.
"""

import math

import numpy as np

from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import (
    add_scaled,
    clamp,
    rotation_of,
    store,
    store_rotation,
    vector,
)
from raycar_gym.vehicle.actuators import BRAKE_FADE_SPEED
from raycar_gym.vehicle.contacts import is_inside_solid
from raycar_gym.vehicle.overlaps import hull_contact, hull_of
from raycar_gym.vehicle.placement import place_car, update_car_bodies
from raycar_gym.vehicle.records import Physics, Record

X, Y, STEERING, SPEED, YAW, YAW_RATE, SLIP = range(7)  # a car's state, in f1tenth_gym's order

LIMITS = ("s_min", "s_max", "sv_min", "sv_max", "v_min", "v_max", "a_max")  # as in Params
AGENT = np.dtype(
    [
        *((name, "f8") for name in LIMITS),
        ("by_acceleration", "?"),  # as in Driving
        ("by_steering_speed", "?"),
        ("steering_target", "f8"),  # rad
        ("state", "f8", 7),
        ("in_collision", "?"),  # with a wall, or on its side
        ("collision", "f8"),  # 1 for that, or for overlapping a car
        ("collision_idx", "f8"),  # the car that it overlaps, or -1
        ("start", "f8", 3),  # x, y and yaw
        ("near_start", "?"),
        ("toggles", "f8"),  # how often it has left or entered its start zone
        ("lap_count", "f8"),
        ("lap_time", "f8"),  # s from the reset to now, or to its finish
    ],
    align=True,
)

FINISH_TOGGLES = 4  # two laps
_ZONE_HALF_WIDTH = 2.0  # m of start line to each side
_ZONE_REACH = math.sqrt(0.1)  # m from that line
_OVERTURNED = 0.25  # the cosine of the tilt
_STANDING = 0.01  # m/s under which a car has no slip angle
_CRAWL = 0.099  # m/s, just under the speed at which a pedal stops braking and drives
_ROUNDING = 1e-6  # m/s, rad/s or rad that are reported as 0, as they would be with no suspension


@kernel
def set_states(physics: Physics, agents: np.ndarray, states: np.ndarray) -> None:
    """Move each car whose row of (cars, 7) `states` is not its present state."""
    for k in range(len(agents)):
        agent, car, state = agents[k], physics.cars[k, 0], states[k]
        is_changed = False
        for part in range(7):
            is_changed |= state[part] != agent.state[part]
        if not is_changed:
            continue
        if state[STEERING] != agent.state[STEERING]:
            agent.steering_target = state[STEERING]
        tick, speed, course = car.tick, state[SPEED], state[YAW] + state[SLIP]
        place_car(physics, k, car, (state[X], state[Y], state[YAW]), speed)
        store(car.velocity, (speed * math.cos(course), speed * math.sin(course), 0.0))
        car.spin[2], car.steering, car.tick = state[YAW_RATE], state[STEERING], tick
        _write_state(car, agent.state)


@kernel
def write_actions(
    physics: Physics, agents: np.ndarray, commands: np.ndarray, actions: np.ndarray
) -> bool:
    """(cars, 2) SI commands -> the integrator's actions. False if one is not finite."""
    for k in range(commands.size):
        if not abs(commands.flat[k]) < np.inf:
            return False
    for k in range(len(agents)):
        agent, model = agents[k], physics.models[k]
        timestep, target = model.period * model.substeps, commands[k, 0]
        if agent.by_steering_speed:
            target = agent.steering_target + timestep * clamp(target, agent.sv_min, agent.sv_max)
        agent.steering_target = clamp(target, agent.s_min, agent.s_max)
        actions[k, 0, 0] = agent.steering_target / model.max_steer
        actions[k, 0, 1] = _pedal(agent, physics.cars[k, 0], commands[k, 1], timestep)
    return True


@inline
def _pedal(agent: Record, car: Record, command: float, timestep: float) -> float:
    """What gives the commanded acceleration, in spite of cornering and of brakes that fade."""
    speed = agent.state[SPEED]
    wanted = command if agent.by_acceleration else _acceleration_towards(agent, command, speed)
    wanted = clamp(wanted + car.resistance, -agent.a_max, agent.a_max)
    rolling = abs(speed) * math.cos(agent.state[SLIP])
    if wanted * speed < 0 and _CRAWL < rolling < BRAKE_FADE_SPEED:
        # A pedal past its end must not last into the crawl, where it would drive the other way.
        slowing = min(abs(wanted), (rolling - _CRAWL) / timestep)
        wanted = math.copysign(max(abs(wanted), slowing * BRAKE_FADE_SPEED / rolling), wanted)
    return wanted / agent.a_max


@inline
def _acceleration_towards(agent: Record, target: float, speed: float) -> float:
    """f1tenth_gym's speed controller: proportional, with a gain for each of four cases."""
    gain = (10.0 if speed > 0 else 2.0) * agent.a_max
    return gain * (target - speed) / (agent.v_max if target > speed else max(-agent.v_min, 1e-9))


@kernel
def read_cars(
    physics: Physics, agents: np.ndarray, views: np.ndarray, lidar_dist: float, ego: int, now: float
) -> None:
    """After the physics: collisions, states, laps, and where each scan is to be taken from."""
    update_car_bodies(physics, 0, len(agents))
    for k in range(len(agents)):
        agent, car = agents[k], physics.cars[k, 0]
        rotation = rotation_of(car.orientation)
        if car.touched:
            store(car.velocity, (0.0, 0.0, 0.0))
            store(car.spin, (0.0, 0.0, 0.0))
        agent.in_collision = (
            car.touched != 0 or rotation[2][2] < _OVERTURNED or is_inside_solid(physics, k, car)
        )
        agent.collision_idx = _overlapped_car(physics, k)
        agent.collision = agent.in_collision or agent.collision_idx >= 0
        _write_state(car, agent.state)
        _count_laps(agent, agents[ego].start[2], now)
        store(views[k].position, add_scaled(vector(car.position), rotation[0], lidar_dist))
        store_rotation(views[k].rotation, rotation)


@inline
def _overlapped_car(physics: Physics, k: int) -> int:
    hull, found = hull_of(physics.models[k], physics.cars[k, 0]), -1
    for other in range(len(physics.cars)):
        beside = hull_of(physics.models[other], physics.cars[other, 0])
        if other != k and hull_contact(hull, beside).depth > 0:
            found = other
    return found


@inline
def _write_state(car: Record, state: np.ndarray) -> None:
    heading = rotation_of(car.orientation)[0]
    yaw, east, north = math.atan2(heading[1], heading[0]), car.velocity[0], car.velocity[1]
    forward = east * math.cos(yaw) + north * math.sin(yaw)
    sideways = north * math.cos(yaw) - east * math.sin(yaw)
    speed, way = math.hypot(east, north), -1.0 if forward < 0 else 1.0
    state[X], state[Y], state[STEERING] = car.position[0], car.position[1], car.steering
    state[SPEED] = way * speed if speed > _ROUNDING else 0.0
    state[YAW_RATE] = car.spin[2] if abs(car.spin[2]) > _ROUNDING else 0.0
    state[YAW] = yaw + 2 * math.pi if yaw < -_ROUNDING else max(yaw, 0.0)
    state[SLIP] = math.atan2(way * sideways, abs(forward)) if speed > _STANDING else 0.0


@inline
def _count_laps(agent: Record, heading: float, now: float) -> None:
    """f1tenth_gym's rule: a lap is a return to a line through the start, across `heading`."""
    east, north = agent.state[X] - agent.start[0], agent.state[Y] - agent.start[1]
    along = east * math.cos(heading) + north * math.sin(heading)
    beyond = max(abs(north * math.cos(heading) - east * math.sin(heading)) - _ZONE_HALF_WIDTH, 0.0)
    is_near = math.hypot(along, beyond) <= _ZONE_REACH
    agent.toggles += is_near != agent.near_start
    agent.near_start, agent.lap_count = is_near, agent.toggles // 2
    if agent.toggles < FINISH_TOGGLES:
        agent.lap_time = now
