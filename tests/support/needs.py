"""What a test needs from the machine."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from tools.local_kafka import CACHE

ROOT = Path(__file__).parents[2]


def need(present, what):
    """Skip on a laptop that lacks something; fail in CI, which must have it."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def program(name):
    """The path of a program that the test needs."""
    beside = os.pathsep.join([str(Path(sys.executable).parent), str(CACHE / "bin")])
    path = shutil.which(name, path=beside) or shutil.which(name)
    need(path, name)
    return path


def shared(relative):
    """A path in the folder of outside data that lies beside the checkout."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}, which is not part of the project")
    return path
