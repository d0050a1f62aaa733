"""Open the lessons in JupyterLab."""

import os
from collections.abc import Sequence
from pathlib import Path

from ipfr_support.batch import lessons


def open_lab(folder: str | Path | None = None, *, options: Sequence[str] = ()) -> None:
    """Serve the lessons with JupyterLab, opened at the first, until it is shut down.

    Parameters
    ----------
    folder
        Where to work on copies; lessons already there are kept as they are. By default a checkout
        opens its own lessons, and an installed package copies them to ``ipfr-lessons``.
    options
        Passed on to ``jupyter lab``.
    """
    from jupyterlab.labapp import LabApp

    first = lessons.all_lessons()[0]
    if folder is None and lessons.CHECKOUT:
        root, page = lessons.CHECKOUT, first.relative_to(lessons.CHECKOUT).as_posix()
    else:
        root, page = Path(folder or "ipfr-lessons").resolve(), first.name
        lessons.copy_lessons(root)
    settings = [
        f"--ServerApp.root_dir={root}",
        f"--LabApp.default_url=/lab/tree/{page}",
        "--ServerApp.kernel_spec_manager_class=ipfr_support.batch.kernel.ThisPython",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        settings.append("--allow-root")  # in a container there is often no other user
    LabApp.launch_instance([*settings, *options])
