"""Execute one notebook with papermill, on the interpreter that is running now."""

from __future__ import annotations

import os
import subprocess
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from queue import Empty
from threading import Event
from typing import TYPE_CHECKING, Any

from ipykernel.kernelspec import RESOURCES, get_kernel_dict
from jupyter_client.asynchronous import AsyncKernelClient
from jupyter_client.channels import AsyncZMQSocketChannel
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

from ipfr_support.batch.parameters import python_source, recorded
from ipfr_support.batch.workers import DONE, FAILED, ONE_THREAD, STATUS_OF_ERROR

if TYPE_CHECKING:
    from nbformat import NotebookNode

_LOOK_AGAIN_S = 0.2
_LONGEST_SOCKET_FOLDER = 80  # a Unix socket's whole path is limited to about 104 bytes


class ThisPython(KernelSpecManager):
    """Makes `python3` mean this interpreter, whatever kernel the user installed by that name."""

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        if kernel_name == "python3":
            return KernelSpec(resource_dir=RESOURCES, **get_kernel_dict())
        return super().get_kernel_spec(kernel_name)


class _Shell(AsyncZMQSocketChannel):
    """A widget's output is sent past asyncio on this socket, which can swallow the signal that a
    cell's reply has come. The notebook would wait for ever, so the socket is looked at again."""

    async def get_msg(self, timeout: float | None = None) -> dict[str, Any]:  # type: ignore[override]
        while timeout is None:
            with suppress(Empty):
                return await super().get_msg(_LOOK_AGAIN_S)
        return await super().get_msg(timeout)


class _Client(AsyncKernelClient):
    """Lets another thread give up on a notebook: papermill polls `is_alive` while it waits."""

    stop: Event
    shell_channel_class = _Shell

    async def is_alive(self) -> bool:
        return not self.stop.is_set() and await super().is_alive()


class _Kernel(AsyncKernelManager):
    stop: Event
    opened: Any = None

    def client(self, **options: Any) -> Any:
        self.client_factory = _Client
        self.opened = super().client(**options)
        self.opened.stop = self.stop
        return self.opened

    def close(self) -> None:
        """Papermill leaves a kernel that it did not create running, and its channels open."""
        if self.opened:
            self.opened.stop_channels()
        if self.has_kernel:
            run_sync(self.shutdown_kernel)(now=True)

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        # Output reaches the notebook by itself; the kernel's echo would break the progress bar.
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        # A backend such as Agg, set for scripts, would leave the report without its figures.
        env = ONE_THREAD | {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
        await super().start_kernel(**options, **quiet, env=env)


@dataclass(frozen=True)
class Outcome:
    """An executed notebook. `cell` is the one that failed, counting all cells from 1."""

    notebook: NotebookNode
    status: str
    cell: int | None
    reason: str
    seconds: float


def execute(
    notebook: NotebookNode, parameters: Mapping[str, Any], *, stop: Event | None = None
) -> Outcome:
    """Run `notebook` in the current directory, keeping its outputs up to any failure."""
    import papermill
    from papermill.execute import remove_error_markers

    started = time.perf_counter()
    status, reason = DONE, ""
    live: list[NotebookNode] = []  # papermill works on a copy, which it drops when it raises
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        kernel = _Kernel(
            kernel_name="python3",
            kernel_spec_manager=ThisPython(),
            connection_file=str(Path(folder, "k.json")),
        )
        kernel.stop = stop or Event()
        if os.name == "posix" and len(folder) < _LONGEST_SOCKET_FOLDER:
            # Kernels that start together can pick the same TCP port.
            kernel.transport, kernel.ip = "ipc", str(Path(folder, "k"))
        try:
            papermill.execute_notebook(
                _with_parameters(notebook, parameters),
                None,
                kernel_name="python3",
                language="python",
                progress_bar=False,
                km=kernel,
                on_notebook_start=lambda notebook: live.append(notebook),
            )
        except papermill.PapermillExecutionError as error:
            status = STATUS_OF_ERROR.get(error.ename, FAILED)
            reason = (
                f"{error.ename}: {error.evalue}".strip(": ") if status == FAILED else error.evalue
            )
        except RuntimeError as error:  # the kernel died, or never started
            status, reason = FAILED, str(error)
        except Exception as error:  # whatever one notebook does, the others keep their pages
            status, reason = FAILED, f"{type(error).__name__}: {error}"
        finally:
            kernel.close()
    executed = remove_error_markers(live[0]) if live else notebook
    ran = [n for n, cell in enumerate(executed.cells, 1) if _was_started(cell)]
    cell = ran[-1] if ran and status != DONE else None
    return Outcome(executed, status, cell, reason, time.perf_counter() - started)


def _with_parameters(notebook: NotebookNode, parameters: Mapping[str, Any]) -> NotebookNode:
    """papermill places the cell and records the values; the code in the cell is ours."""
    from papermill.iorw import load_notebook_node
    from papermill.parameterize import parameterize_notebook

    if not parameters:
        return notebook
    values = {name: recorded(value) for name, value in parameters.items()}
    notebook = parameterize_notebook(
        load_notebook_node(notebook), values, kernel_name="python3", language="python"
    )
    cell = next(c for c in notebook.cells if "injected-parameters" in c.metadata.tags)
    lines = (f"{name} = {python_source(value)}" for name, value in parameters.items())
    cell.source = "\n".join(["# Parameters", *lines])
    return notebook


def _was_started(cell: NotebookNode) -> bool:
    return bool(cell.metadata.get("papermill", {}).get("start_time"))
