"""The executor of a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager

from hbsolve.cli.console import note
from hbsolve.errors import InputError

_CONNECT_SECONDS = 5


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
