"""A child process that solves one problem after another, and is replaced when it dies."""

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

from sdpcut.batch.tasks import FAILED, Outcome, failure

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
POLL_SECONDS = 0.2
# A solve keeps to its time limit by itself, but for reading and the final check. One that takes
# twice the limit and this much more is taken to hang.
GRACE_SECONDS = 120.0


class Worker:
    def __init__(self, settings: Mapping[str, Any], relax_integers: bool) -> None:
        self._options: dict[str, Any] = {"settings": settings, "relax_integers": relax_integers}
        self._allowed = 2 * settings.get("time_limit", math.inf) + GRACE_SECONDS
        self._child: subprocess.Popen[str] | None = None

    def solve(self, file: str, path: str, should_stop: Callable[[], bool]) -> Outcome:
        """Solve the problem at `path`, which messages call `file`."""
        if self._child is None or self._child.poll() is not None:
            self.close()
            self._child = _start(self._options["settings"]["threads"])
        child, deadline = self._child, time.monotonic() + self._allowed
        assert child.stdin and child.stdout
        with suppress(OSError):  # if it has died, the missing answer says so
            print(json.dumps(self._options | {"file": file, "path": path}), file=child.stdin)
        with ThreadPoolExecutor(1) as reader:
            answer = reader.submit(child.stdout.readline)
            try:
                while not wait([answer], POLL_SECONDS).done:
                    if time.monotonic() > deadline:
                        return failure(FAILED, "it ran far past the time limit, and was killed")
                    if should_stop():
                        child.stdin.close()
            finally:
                if not answer.done():
                    child.kill()
                    child.wait()
        if answer.result().endswith("\n"):
            return json.loads(answer.result())
        code = child.wait()
        cause = f"was killed by signal {-code}" if code < 0 else f"ended with exit code {code}"
        return failure(FAILED, f"its worker {cause}")

    def close(self) -> None:
        if self._child is not None:
            with suppress(OSError), self._child:
                self._child.kill()
            self._child = None


def _start(threads: int) -> "subprocess.Popen[str]":
    environment = dict.fromkeys(THREAD_VARIABLES, str(threads))
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)  # the same sdpcut as the parent's
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "sdpcut.batch.child"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        bufsize=1,
        env=os.environ | environment,
        start_new_session=True,  # Ctrl-C goes to the parent, which passes it on in good order
    )
