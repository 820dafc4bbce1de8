"""Start a Ray head and a second node, drive on them, and write what was seen to a folder."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
ADDRESS = "127.0.0.1:6379"


@contextmanager
def node(*arguments):
    """`ray stop` would end every Ray on the machine, so each node is a child that blocks."""
    command = [sys.executable, "-m", "ray.scripts.scripts", "start", "--block", "--num-cpus=1"]
    command += ["--node-ip-address=127.0.0.1", "--object-store-memory=100000000", *arguments]
    with subprocess.Popen([*command, "--disable-usage-stats"], cwd="/") as process:
        try:
            yield
        finally:
            process.terminate()


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline, "Ray did not start"
        time.sleep(0.3)


def error_of(function, *arguments, **options):
    try:
        function(*arguments, **options)
    except Exception as error:
        return str(error)
    return ""


def main(folder):
    import ray

    from raycar_gym import evaluate, load_driver, load_track, rollout, save_track

    # The track and the driver's code are deleted before the nodes get the work.
    private = folder / "private"
    track = load_track(save_track(load_track("warehouse"), private))
    source = shutil.copy(Path(__file__).with_name("mortal_drivers.py"), private)
    mortal, headless = (load_driver(f"{source}:{name}") for name in ("DiesOnce", "LosesItsHead"))
    shutil.rmtree(private)

    def episodes(**where):
        result = rollout(mortal, 12, num_envs=3, track=track, time_limit=2, **where)
        return result.episodes.tolist()

    def scores(**where):
        return [score.as_dict() for score in evaluate("raceline", track, 2, **where)]

    seen = {"alone": episodes(), "alone_scores": scores()}
    seen["address_error"] = error_of(episodes, ray=ADDRESS)
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        stack.enter_context(node("--head", "--include-dashboard=false", f"--temp-dir={scratch}"))
        # Sooner, and the two nodes race for one socket name.
        wait_until(Path(scratch, "session_latest/sockets/raylet").exists)
        stack.enter_context(node(f"--address={ADDRESS}"))
        with ray.init(ADDRESS):
            wait_until(lambda: len(ray.nodes()) == 2)
            seen["nodes"] = len(ray.nodes())
            seen["cluster_scores"] = scores(ray=ADDRESS)
            seen["driver_error"] = error_of(rollout, headless, 1, ray=ADDRESS)
        seen["cluster"] = episodes(ray=ADDRESS)
    seen["worker_was_killed"] = mortal.grave.exists()
    (folder / "seen.json").write_text(json.dumps(seen))


if __name__ == "__main__":
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "run me under `unshare -rn`"
    sys.path.insert(0, str(ROOT))
    os.environ.update(
        RAY_USAGE_STATS_ENABLED="0",
        RAY_AUTH_MODE="token",
        RAY_AUTH_TOKEN=secrets.token_hex(32),  # for this cluster alone
        PYTHONPATH=str(ROOT),
        DEATHS=sys.argv[1],
        SPARED=str(os.getpid()),
    )
    main(Path(sys.argv[1]))
