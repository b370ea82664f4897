"""A place for a guide's `%%bash` cells to run: an empty folder, with this environment's commands at hand."""

import os
import sys
import tempfile
from contextlib import ExitStack, chdir
from pathlib import Path
from unittest import mock

import matplotlib  # noqa: F401  It reads the notebook's matplotlibrc on import, so import it before leaving.

_undo = ExitStack()


def open_terminal() -> None:
    """Move into a new, empty folder. There `qexpbo` and `python` are the kernel's own."""
    close_terminal()
    _undo.enter_context(chdir(_undo.enter_context(tempfile.TemporaryDirectory())))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    _undo.enter_context(mock.patch.dict(os.environ, PATH=path))


def close_terminal() -> None:
    """Go back to the notebook's folder, and delete the other."""
    _undo.close()
