"""Spreads independent tasks over dask workers, or runs them here."""

import atexit
import logging
import os
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, TypeVar

from clsc.errors import BadInput, ClscError

_CONNECT_SECONDS = 4
_WORKER_SECONDS = 60  # with no worker for so long, the scheduler is given up on
T = TypeVar("T")


def spread(
    function: Callable[[Any, Any], T], shared: Any, items: Sequence[Any], cluster: str | None
) -> Iterator[tuple[int, T]]:
    """Yields (position, function(shared, item)) as each is done. Tasks touch no files, so workers need no shared disk."""
    if cluster is None:
        yield from enumerate(function(shared, item) for item in items)
        return
    client = connect(cluster)
    import distributed

    # A task, not scattered data, so that dask can make it again if its worker dies.
    common = client.submit(_unpack, distributed.protocol.pickle.dumps(shared), pure=False)
    futures = {client.submit(_call, function, common, [item], pure=False): at for at, item in enumerate(items)}
    try:
        idle = 0
        while futures:
            try:
                done = distributed.wait(list(futures), timeout=2, return_when="FIRST_COMPLETED").done
            except TimeoutError:
                idle = 0 if client.nthreads() else idle + 2
                if idle > _WORKER_SECONDS:
                    raise BadInput(
                        f"Setting cluster={cluster}: it has no workers. Start one with `dask worker {cluster}`."
                    ) from None
                continue
            for future in done:
                yield futures.pop(future), future.result()
    except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
        raise ClscError(
            f"The cluster {cluster} failed ({error}). Check its scheduler and its workers' memory."
        ) from None
    finally:
        if futures and client.status == "running":
            client.cancel(list(futures))


def _unpack(pickled: bytes) -> list[Any]:
    from distributed.protocol import pickle

    return [pickle.loads(pickled)]


def _call(function: Callable[[Any, Any], T], shared: list[Any], item: list[Any]) -> T:
    return function(shared[0], item[0])


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def connect(cluster: str) -> Any:
    if _client(cluster).status != "running":
        _client.cache_clear()
    return _client(cluster)


@cache
def _client(cluster: str) -> Any:
    if cluster != "local" and not re.fullmatch(r"((tcp|tls)://)?[\w.\-\[\]:]+:\d+", cluster):
        raise BadInput(
            f"Setting cluster={cluster}: write none, local, or a scheduler's address such as tcp://127.0.0.1:8786."
        )
    import distributed

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    if cluster == "local":
        workers = distributed.LocalCluster(
            n_workers=cores(),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        )
        atexit.register(workers.close)
        client = distributed.Client(workers, set_as_default=False)
    else:
        try:
            client = distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TimeoutError):
            raise BadInput(
                f"Setting cluster={cluster}: no dask scheduler answers there. Check the address, start one with "
                "`dask scheduler`, or use cluster=local."
            ) from None
    atexit.register(client.close)
    return client
