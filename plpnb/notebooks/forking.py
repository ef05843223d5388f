"""Kernels forked from one process that has already imported the scientific stack.

Importing takes a third of a chapter's time. A fork skips it, and still shares no state with any
other notebook. Run as a module, this is that process: it forks a kernel for each line of input.
"""

import gc
import json
import os
import signal
import subprocess
import sys
import threading
from typing import Any

from jupyter_client.provisioning import LocalProvisioner

import plpnb

# Elsewhere, the system's own libraries do not survive a fork.
IS_AVAILABLE = sys.platform == "linux"

_DEFAULTS = {
    # An ordinary kernel sets this before matplotlib is imported.
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    # Or glibc hands each large temporary array back to the system, and faults in the next.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**26),
}


class _Forked:
    """What jupyter_client asks of a `Popen`, for a process that is not our own child."""

    stdin = stdout = stderr = None

    def __init__(self, pid: int) -> None:
        self.pid = pid

    def poll(self) -> int | None:
        try:
            os.kill(self.pid, 0)
        except ProcessLookupError:
            return 0
        return None

    wait = poll

    def send_signal(self, number: int) -> None:
        os.kill(self.pid, number)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)

    terminate = kill


class ForkServer:
    """The parent of the kernels. It ends when it is closed, and they end with it."""

    def __init__(self, environment: dict[str, str]) -> None:
        self._lock = threading.Lock()
        self._process: Any = subprocess.Popen(
            [sys.executable, "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=_DEFAULTS | environment,
            start_new_session=True,
        )

    def provisioner(self, **options: Any) -> LocalProvisioner:
        """What a kernel manager starts its kernel with."""
        server = self

        class Provisioner(LocalProvisioner):
            async def launch_kernel(self, cmd: list[str], **launch: Any) -> Any:
                request = [cmd[cmd.index("-f") + 1], str(launch["cwd"]), launch["env"]]
                if (pid := server._fork(request)) is None:
                    # An ordinary kernel will say what is wrong, in the cell that meets it.
                    return await super().launch_kernel(cmd, **launch)
                self.process, self.pid = _Forked(pid), pid  # type: ignore[assignment]
                return self.connection_info

        return Provisioner(**options)

    def _fork(self, request: list[Any]) -> int | None:
        with self._lock:
            try:
                print(json.dumps(request), file=self._process.stdin, flush=True)
                return int(self._process.stdout.readline())
            except (OSError, ValueError):
                return None

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()


def _become_a_kernel(connection_file: str, folder: str, environment: dict[str, str]) -> None:
    import pandas as pd
    from ipykernel.kernelapp import IPKernelApp

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # standard output carries the server's replies
    os.chdir(folder)
    os.environ.update(environment)
    # When pandas was imported there was no kernel, so it laid its tables out for a terminal.
    pd.set_option("display.max_columns", 20)
    IPKernelApp.launch_instance(["-f", connection_file], parent_handle=os.getppid())


def _preload() -> None:
    import ipykernel.kernelapp  # noqa: F401
    import scipy.stats  # noqa: F401
    from matplotlib.mathtext import MathTextParser

    for name in plpnb.__all__:
        getattr(plpnb, name)
    MathTextParser("path").parse("$x$")  # builds the grammar that all figures share


def _serve() -> None:
    gc.set_threshold(100_000)
    _preload()
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that a finished kernel vanishes
    for line in sys.stdin:
        if not (pid := os.fork()):
            try:
                _become_a_kernel(*json.loads(line))
            finally:
                os._exit(0)
        print(pid, flush=True)


if __name__ == "__main__":
    _serve()
