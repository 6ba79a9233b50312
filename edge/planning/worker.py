"""The solver in a process of its own, so that it can hang, crash or be missing and cost only the plan's quality."""

import contextlib
import gc
import os
import signal
import subprocess
import sys
import threading
import time
from multiprocessing.connection import Connection, Pipe

from edge.domain.problem import Problem
from edge.domain.series import Floats
from edge.memory import give_back
from edge.planning.ladder import OUT_OF_TIME, PlanningError, Solution

_START_S = 60.0  # to import the solver on a slow gateway
_HUNG_S = 2.0
_SEARCH_SHARE = 0.8  # of the budget; the rest is for the answer to be read out and sent


class SolverProcess:
    """Call it with a problem, from one thread at a time. It starts, and starts again, by itself."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._pipe: Connection
        self._is_closed = self._is_late = False
        self._calling = threading.Lock()

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    @property
    def has_died(self) -> bool:
        return self._process is not None and self._process.poll() is not None

    def __call__(self, problem: Problem, budget_s: float, start_kw: Floats) -> Solution:
        with self._calling:
            return self._ask(problem, budget_s, start_kw)

    def _ask(self, problem: Problem, budget_s: float, start_kw: Floats) -> Solution:
        try:
            if self._process is None:
                self._start()
            deadline = time.monotonic() + budget_s
            if self._is_late:
                self._receive(_HUNG_S)  # the answer to the problem before
            # A stopped process does not empty the pipe, so it must answer before it is sent anything large.
            self._pipe.send(None)
            self._receive(_HUNG_S)
            self._pipe.send((problem, _SEARCH_SHARE * (deadline - time.monotonic()), start_kw))
            self._is_late = not self._pipe.poll(max(deadline - time.monotonic(), 0))
            answer = OUT_OF_TIME if self._is_late else self._pipe.recv()
        except (OSError, EOFError) as error:
            self._stop()
            cause = "hung and was stopped" if isinstance(error, TimeoutError) else "died"
            raise PlanningError(f"the solver's process {cause}") from None
        if not isinstance(answer, Solution):
            raise PlanningError(answer)
        return answer

    def started(self) -> "SolverProcess":
        """Starts it ahead of the first problem, so that a plan's time does not count its imports."""
        with contextlib.suppress(PlanningError, OSError, EOFError):  # the first call will meet it again, and say so
            self._start()
        return self

    def close(self) -> None:
        """From any thread: a call that is waiting then fails at once."""
        self._is_closed = True
        if self._calling.acquire(blocking=False):
            self._stop()
            self._calling.release()
        elif process := self._process:  # the call that then fails closes the pipe
            process.kill()
            process.wait()

    def _start(self) -> None:
        if self._is_closed:
            raise PlanningError("the controller is stopping")
        self._pipe, theirs = Pipe()
        self._is_late = False
        with theirs:
            command = [sys.executable, "-P", "-m", __name__, str(theirs.fileno())]
            environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
            self._process = subprocess.Popen(
                command,
                pass_fds=[theirs.fileno()],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
            )
        if failure := self._receive(_START_S):
            self._stop()
            raise PlanningError(failure)

    def _receive(self, timeout_s: float) -> object:
        if not self._pipe.poll(timeout_s):
            raise TimeoutError
        return self._pipe.recv()

    def _stop(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            process.wait()
            self._pipe.close()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the controller, which then stops us
    os.nice(5)
    try:
        from edge.planning.milp.solve import solve
    except Exception as error:
        return pipe.send(f"the solver cannot be loaded: {error}")
    # A model is thousands of small objects, and collecting while it grows would take a third of the time.
    gc.freeze()
    gc.disable()
    pipe.send(None)
    while True:
        task = pipe.recv()
        try:
            answer: object = task and solve(*task)
        except Exception as error:
            answer = str(error) if isinstance(error, PlanningError) else f"the solver failed: {error!r}"
        pipe.send(answer)
        gc.collect()
        give_back()


if __name__ == "__main__":
    try:
        _serve(Connection(int(sys.argv[1])))
    except (EOFError, OSError):  # the controller is gone
        sys.exit()
