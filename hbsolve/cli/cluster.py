"""Where a job of many chunks runs, and where it keeps them: a Dask cluster and a checkpoint."""

from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from hbsolve.cli.console import note
from hbsolve.errors import InputError

Checkpoint = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Keep finished chunks here; the same command resumes."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on this Dask cluster, not on local threads."),
]

_CONNECT_SECONDS = 5


@contextmanager
def resumable(checkpoint: Path | None) -> Iterator[None]:
    """After Ctrl-C, say where the finished work is."""
    try:
        yield
    except KeyboardInterrupt:
        if checkpoint is not None:
            note(f"Finished chunks are in {checkpoint}; the same command resumes from them.")
        raise


@contextmanager
def cluster_executor(address: str | None) -> Iterator[Executor | None]:
    """Connect to the scheduler at `address` for the length of the block; None stays local."""
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'hbsolve[cluster]'") from None
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            note("The scheduler has no workers yet; waiting for one.")
        try:
            # The chunks are all different, so hashing them to find repeats would be wasted.
            yield client.get_executor(pure=False)
        except (distributed.KilledWorker, CancelledError) as error:
            raise InputError(
                f"the cluster at {address} gave up the sweep: {str(error) or 'it was shut down'}"
            ) from None
