"""`raycar ros sim` and `raycar ros drive`"""

import math
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from raycar_gym.cli import options
from raycar_gym.cli.console import err, out
from raycar_gym.support.errors import InputError, require

app = typer.Typer(no_args_is_help=True, help="Put the simulator, or a driver, on ROS 2 topics.")

Remap = Annotated[
    list[str] | None,
    typer.Option(
        "--remap",
        "-r",
        metavar="FROM:=TO",
        help="Rename a topic, a car's namespace, or __node. Repeatable.",
    ),
]
Network = Annotated[
    bool, typer.Option("--network", help="Talk to other machines too, and read CYCLONEDDS_URI.")
]


@app.command()
def sim(
    track: Annotated[str, typer.Option(help=options.TRACK_HELP)] = "meadow",
    cars: Annotated[int, typer.Option(help="How many are driven through ROS: 1 or 2.")] = 1,
    car: options.Car = None,
    opponents: options.Opponents = None,
    pose: Annotated[
        list[str] | None,
        typer.Option(metavar="X,Y,YAW", help="Where a car starts. Repeat it for the next car."),
    ] = None,
    speed: Annotated[
        float | None, typer.Option(help="A multiple of real time.", show_default="1")
    ] = None,
    lock_step: Annotated[
        bool, typer.Option("--lock-step", help="Step only when each car has had a new command.")
    ] = False,
    laps: Annotated[
        int | None, typer.Option(help="Exit after this many.", show_default="no end")
    ] = None,
    bag: Annotated[Path | None, typer.Option(help="Record a ROS 2 bag: an .mcap file.")] = None,
    remap: Remap = None,
    network: Network = False,
    seed: Annotated[int, typer.Option(help="For whatever is drawn at random.")] = 0,
    backend: Annotated[str | None, typer.Option(help="What casts the scan.")] = None,
    physics: options.Physics = None,
    assignments: options.Assignments = None,
    allow_pickle: options.AllowPickle = False,
    env: options.Env = "RayCar-v0",
) -> None:
    """Stand in for f1tenth_gym_ros: /scan, odometry, /tf and /map out, and /drive in."""
    _require_extra()
    from raycar_gym.ros import pacing
    from raycar_gym.ros.bag import check_bag_path, open_bag
    from raycar_gym.ros.names import Names
    from raycar_gym.ros.node import Node
    from raycar_gym.ros.placing import Placer
    from raycar_gym.ros.shutdown import until_interrupted
    from raycar_gym.ros.sim_settings import make_race
    from raycar_gym.ros.simulator import Simulator
    from raycar_gym.ros.topics import RaceTopics

    if lock_step and speed is not None:
        raise InputError("Choose one of --speed and --lock-step.")
    _check_within("--speed", speed, 0.001, 1000)
    poses = [_read_pose(text) for text in pose or ()]
    bag = check_bag_path(bag) if bag else None
    names, lineup = Names(remap or ()), options.lineup(opponents, allow_pickle)
    flags = {"backend": backend, "physics": physics, "car": car, "laps": laps, "opponents": lineup}
    given = options.env_options(assignments, track=track, **flags)

    with until_interrupted(), ExitStack() as stack:
        race = stack.enter_context(closing(make_race(env, cars, given, allow_pickle)))
        placer = Placer(race, seed, poses)
        topics, name = RaceTopics(names, cars, race.cars), names.node("raycar_sim")
        names.check_all_used()
        node = stack.enter_context(Node(name, network))
        record = stack.enter_context(open_bag(bag, _say_saved)) if bag else None
        simulator = Simulator(race, placer, node, topics, out.print, record)
        wanted = " and ".join(player.drive.name for player in topics.players)
        err.print(f"{_whereabouts(node.domain, network)} Waiting for commands on {wanted}.")
        if lock_step:
            pacing.run_in_lock_step(simulator)
        else:
            pacing.run_by_the_clock(simulator, speed or 1.0)


@app.command()
def drive(
    driver: Annotated[str, typer.Option(help=options.DRIVER_HELP)] = "ppo-robust",
    max_speed: Annotated[float, typer.Option(help="The speed limit, in m/s.")] = 1.5,
    grip: Annotated[
        float | None, typer.Option(help="The friction coefficient that the driver may assume.")
    ] = None,
    car: options.Car = None,
    scanner_ahead: Annotated[
        float | None, typer.Option(help="Metres that the lidar is ahead of the centre of mass.")
    ] = None,
    timeout: Annotated[
        float, typer.Option(help="Stop the car after this many seconds without a scan or odometry.")
    ] = 0.25,
    use_sim_time: Annotated[
        bool, typer.Option("--use-sim-time", help="Follow /clock, and not the wall clock.")
    ] = False,
    remap: Remap = None,
    network: Network = False,
    allow_pickle: options.AllowPickle = False,
) -> None:
    """Drive a simulated or a real car: /scan and odometry in, and /drive out."""
    _require_extra()
    from raycar_gym.drivers.onboard.pilot import Pilot
    from raycar_gym.drivers.registry import load_driver
    from raycar_gym.ros.names import Names
    from raycar_gym.ros.node import Node
    from raycar_gym.ros.pilot_node import PilotNode, PilotTopics
    from raycar_gym.ros.shutdown import until_interrupted

    _check_within("--timeout", timeout, 0.01, 600)
    names = Names(remap or ())
    topics, name = PilotTopics(names, use_sim_time), names.node("raycar_drive")
    names.check_all_used()
    loaded = load_driver(driver, allow_pickle=allow_pickle)
    pilot = Pilot(loaded, grip, max_speed, car, scanner_ahead)
    # Ctrl-Z ends it too: while it was suspended, its last command would stay in force.
    with until_interrupted("SIGTSTP"), Node(name, network) as node:
        limit = f"The speed limit is {max_speed:g} m/s: see --max-speed."
        err.print(f"{_whereabouts(node.domain, network)} {limit}")
        PilotNode(pilot, node, topics, timeout, err.print).run()


def _require_extra() -> None:
    for module in ("cyclonedds", "rosbags"):
        require(module, "ros")


def _check_within(flag: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise InputError(f"{flag} must be from {least:g} to {most:g}, not {value:g}.")


def _read_pose(text: str) -> tuple[float, float, float]:
    with suppress(ValueError):
        x, y, yaw = map(float, text.split(","))
        if math.isfinite(x + y + yaw):
            return x, y, yaw
    raise InputError(f"--pose takes X,Y,YAW in metres and radians, not {text!r}.")


def _say_saved(bag: Path) -> None:
    err.print(f"Wrote {bag}")


def _whereabouts(domain: int, network: bool) -> str:
    return f"On ROS domain {domain}, {'across the network' if network else 'on this machine only'}."
