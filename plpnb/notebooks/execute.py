"""Running notebooks through papermill, several at a time."""

import logging
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from papermill.exceptions import PapermillExecutionError
from tqdm import tqdm

from plpnb import errors
from plpnb.notebooks import forking
from plpnb.notebooks.catalog import tags

# Parameters are checked before papermill sees them, and its own check misreads some types.
logging.getLogger("papermill").setLevel(logging.ERROR)
# A socket's whole path may have 103 bytes on macOS, and 107 on Linux.
_LONGEST_SOCKET_FOLDER = 95


@dataclass(frozen=True)
class Job:
    """A notebook to run with checked parameters, from `folder` or else from an empty one."""

    name: str
    notebook: NotebookNode
    parameters: Mapping[str, Any] = field(default_factory=dict)
    folder: Path | None = None


class OwnKernel(AsyncKernelManager):
    """A kernel of this very Python, whatever other kernels the user has registered."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options, kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))

    async def _async_interrupt_kernel(self) -> None:
        """Shutting down would interrupt the last request, and the kernel would complain of it."""


def kernel_environment(scratch: Path) -> dict[str, str]:
    """Keeps the user's IPython profile, and modules lying beside their data, out of the run."""
    isolated = {"IPYTHONDIR": str(scratch), "PYTHONSAFEPATH": "1"}
    return {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ, **isolated}


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _failure(job: Job, error: PapermillExecutionError) -> Exception:
    sources = [cell.source for cell in job.notebook.cells]
    number = sources.index(error.source) + 1 if error.source in sources else error.cell_index + 1
    place = f"{job.name}, cell {number}"
    if issubclass(getattr(errors, error.ename, Exception), errors.InputError):
        return errors.InputError(f"{place}: {error.evalue}")
    trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback[-3:]))
    return errors.CheckFailed(f"{place} failed with {error.ename}:\n{error.source}\n\n{trace}")


def _execute(
    job: Job, cancelled: threading.Event, progress: tqdm, server: forking.ForkServer | None
) -> NotebookNode:
    def before_cell(**_: object) -> None:
        if cancelled.is_set():
            raise InterruptedError
        progress.update()

    with tempfile.TemporaryDirectory(prefix="plpnb-") as scratch:

        class Kernel(OwnKernel):
            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                if os.name != "nt" and len(os.fsencode(scratch)) <= _LONGEST_SOCKET_FOLDER:
                    # Unlike ports, sockets in a private folder cannot clash or be reached.
                    self.transport, self.ip = "ipc", f"{scratch}/k"
                options |= {"cwd": job.folder or scratch, "env": kernel_environment(Path(scratch))}
                if server:
                    self.provisioner = server.provisioner(kernel_spec=self.kernel_spec, parent=self)
                await super().start_kernel(**options)

        source = Path(scratch) / "source.ipynb"
        nbformat.write(job.notebook, source)
        try:
            return papermill.execute_notebook(
                str(source),
                None,
                dict(job.parameters),
                kernel_name="python3",
                language="python",
                progress_bar=False,
                start_timeout=300,
                kernel_manager_class=Kernel,
                on_cell_execute=before_cell,
                coalesce_streams=True,
            )
        except PapermillExecutionError as error:
            raise _failure(job, error) from None
        except DeadKernelError:
            raise errors.CheckFailed(
                f"{job.name}: the kernel died, perhaps out of memory"
            ) from None


def execute(
    jobs: Sequence[Job],
    workers: int | None = None,
    when_done: Callable[[int, NotebookNode], None] = lambda index, notebook: None,
) -> list[NotebookNode]:
    """The executed notebooks, in the order of `jobs`. The first failure stops the rest."""
    cells = sum(
        (cell.cell_type == "code") + (bool(job.parameters) and "parameters" in tags(cell))
        for job in jobs
        for cell in job.notebook.cells
    )
    cancelled, server = threading.Event(), None
    with ExitStack() as stack:
        if forking.IS_AVAILABLE and len(jobs) > 2:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="plpnb-")))
            server = stack.enter_context(closing(forking.ForkServer(kernel_environment(scratch))))
        # A bar on a terminal; in a log, a line for each quarter of the notebooks.
        bar = stack.enter_context(tqdm(total=cells, desc="Running", unit="cell", disable=None))
        pool = stack.enter_context(ThreadPoolExecutor(workers or usable_cores()))
        futures = [pool.submit(_execute, job, cancelled, bar, server) for job in jobs]
        try:
            for done, future in enumerate(as_completed(futures), 1):
                when_done(futures.index(future), future.result())
                if bar.disable and len(jobs) > 1 and 4 * done % len(jobs) < 4:
                    print(f"Ran {done} of {len(jobs)} notebooks", file=sys.stderr)
        except BaseException:
            cancelled.set()
            pool.shutdown(cancel_futures=True)
            raise
    return [future.result() for future in futures]
