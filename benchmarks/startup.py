"""The wall time of `hbsolve solve`, from a new process."""

import os
import subprocess
import sysconfig
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import Row, best_time


def rows() -> Iterator[Row]:
    command = [Path(sysconfig.get_path("scripts")) / "hbsolve", "solve", "isolator-strong"]
    with TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        run = partial(subprocess.run, command, env=environment, check=True, capture_output=True)
        first, warm = best_time(run, 1), best_time(run, 5)
    work = "`hbsolve solve isolator-strong`, with its stability check"
    yield Row(f"{work}: the first, compiling run", f"{first:.0f} s")
    yield Row(f"{work}: later runs", f"{warm:.1f} s")
