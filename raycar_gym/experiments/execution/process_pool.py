"""Worker processes, each with pipes of its own, so that one's death cannot block another.

`ProcessPoolExecutor` fails all its work when a worker dies, and imports the user's script again.
"""

import os
import pickle
import subprocess
import sys
import threading
import traceback
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import IO, Any

import cloudpickle

from raycar_gym.experiments.execution.episodes import Ended, Runner, Shard
from raycar_gym.support.errors import RayCarError, notice
from raycar_gym.support.systems import shielded_from_ctrl_c, writing_to_pipe

ATTEMPTS = 3
_SERVE = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from raycar_gym.experiments.execution.process_pool import serve; serve()"
)


class ProcessPool:
    def __init__(self, packed_jobs: bytes, size: int) -> None:
        self.size = size
        self._packed_jobs = packed_jobs
        self._threads = ThreadPoolExecutor(size)
        self._workers: dict[int, Any] = {}  # the process that each thread talks to
        self._starting = threading.Lock()
        self._closed = False

    def submit(self, shard: Shard) -> Future[list[Ended]]:
        return self._threads.submit(self._run, shard)

    def close(self) -> None:
        with self._starting:
            self._closed = True
            for worker in self._workers.values():
                worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            _reap(worker)

    def _run(self, shard: Shard) -> list[Ended]:
        for _ in range(ATTEMPTS):
            try:
                worker = self._worker()
                _send(shard, worker.stdin)
                answer = pickle.load(worker.stdout)
            except (EOFError, BrokenPipeError, pickle.UnpicklingError):
                with self._starting:
                    code = _reap(self._workers.pop(threading.get_ident()))
                if not self._closed:
                    notice(f"A worker died (exit code {code}). Another will drive its episodes.")
                continue
            if isinstance(answer, Exception):
                raise answer
            return answer
        raise RayCarError(
            f"Workers died {ATTEMPTS} times on the episodes from seed {shard.seeds[0]}. "
            "If memory ran out, ask for fewer workers or envs."
        )

    def _worker(self) -> Any:
        with self._starting:
            if self._closed:
                raise RayCarError("The workers have been stopped.")
            if worker := self._workers.get(threading.get_ident()):
                return worker
            worker = self._workers[threading.get_ident()] = subprocess.Popen(
                [sys.executable, "-c", _SERVE, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={"OMP_NUM_THREADS": "1", **os.environ},
                **shielded_from_ctrl_c(),
            )
        _send(self._packed_jobs, worker.stdin)
        return worker


def serve() -> None:
    """Be a worker: read the jobs, then answer shards until the parent goes."""
    questions, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a driver prints must stay out of the answers.
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        packed_jobs, runner = pickle.load(questions), None
        while shard := pickle.load(questions):
            answer: list[Ended] | Exception
            try:
                runner = runner or Runner(pickle.loads(packed_jobs))
                answer = list(runner.run(shard))
            except Exception as error:
                if not isinstance(error, RayCarError):
                    error.add_note(f"In a worker:\n{traceback.format_exc()}")
                answer = error
            _send(answer, answers)


def _send(message: object, pipe: IO[bytes] | None) -> None:
    assert pipe is not None
    with writing_to_pipe():
        cloudpickle.dump(message, pipe)
        pipe.flush()


def _reap(worker: Any) -> int:
    worker.kill()
    worker.stdout.close()
    with suppress(BrokenPipeError), writing_to_pipe():
        worker.stdin.close()
    return worker.wait()
