"""Many people at once: one analysis for each input, on any executor."""

from __future__ import annotations

import inspect
import multiprocessing
import os
import signal
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analyzer.analysis.analysis import Analysis, analyze
from analyzer.analysis.export import COLUMNS, to_row
from stream.core.errors import AfstreamError
from stream.formats.folder import recordings_in
from stream.store.output import PathLike
from stream.store.strips import store_path

if TYPE_CHECKING:
    import pandas as pd

_DASK_TIMEOUT_S = 10


@dataclass(frozen=True, slots=True)
class Failure:
    """Stands in for the analysis of an input that could not be used."""

    input: str
    error: str


def list_inputs(inputs: PathLike | Iterable[PathLike]) -> list[str]:
    """The inputs with each folder opened: one entry for a record, whatever files it has."""
    names = []
    for name in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        inside = _folder(Path(name)) if Path(name).is_dir() else []
        names += [str(path) for path in inside] or [os.fspath(name)]
    return names


def _folder(folder: Path) -> list[Path]:
    """Without the strips that belong to a log, and without reports."""
    entries = recordings_in(folder)
    stores = {store_path(path) for path in entries}
    return [path for path in entries if path not in stores and path.suffix.lower() != ".html"]


def analyze_each(
    inputs: PathLike | Iterable[PathLike], executor: Executor | None = None, **options: Any
) -> Generator[Analysis | Failure, None, None]:
    """The result of each file, in input order. `options` are the keywords of `analyze`.

    Without an executor the work is done in this process.
    """
    inspect.signature(analyze).bind(None, **options)  # a misspelt keyword is no file's fault
    names = list_inputs(inputs)
    if executor is None:
        yield from (_attempt(name, options, Path.cwd()) for name in names)
        return
    if hasattr(options.get("detector"), "push") and not callable(options["detector"]):
        raise AfstreamError("workers cannot share a detector; pass its name or a function for it")
    folder = Path.cwd()  # a worker may have another
    futures = [executor.submit(_attempt, name, options, folder) for name in names][::-1]
    try:
        for name in names:
            try:
                yield futures.pop().result()
            except Exception as error:  # the worker died, most likely for want of memory
                yield Failure(name, f"{name}: its worker failed ({error}); try --jobs 1")
    finally:
        for future in futures:
            future.cancel()


def analyze_cohort(
    inputs: PathLike | Iterable[PathLike], executor: Executor | None = None, **options: Any
) -> pd.DataFrame:
    """One row for each file, as `analyze --csv` gives. A bad file has its message in `error`."""
    import pandas as pd

    rows = [row_of(result) for result in analyze_each(inputs, executor, **options)]
    return pd.DataFrame(rows, columns=list(COLUMNS))


def row_of(result: Analysis | Failure) -> dict[str, Any]:
    return asdict(result) if isinstance(result, Failure) else to_row(result)


def _attempt(name: str, options: dict[str, Any], folder: Path) -> Analysis | Failure:
    path = name if folder == Path.cwd() else str(folder / name)
    if Path(path).is_dir():
        return Failure(name, f"{name}: the folder holds no inputs; name the one that has the files")
    try:
        analysis = analyze(path, **options)
    except AfstreamError as error:
        return Failure(name, str(error))
    except OSError as error:
        return Failure(name, f"{error.filename or name}: {error.strerror or error}")
    except Exception as error:  # hours of work on the other files must not be lost to it
        return Failure(name, f"{name}: the analysis failed ({error!r}); try this file alone")
    return replace(analysis, monitoring=replace(analysis.monitoring, inputs=(name,)))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def process_pool(jobs: int) -> Iterator[Executor]:
    """Workers that start afresh, as forking a process with threads may deadlock."""
    for library in ("OMP", "OPENBLAS", "MKL"):  # each worker has one core, not all of them
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    context = multiprocessing.get_context("spawn")
    # Ctrl-C is for this process, which cancels all that has not begun.
    ignore_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    jobs = min(jobs, 61) if os.name == "nt" else jobs  # the most that Windows can wait for
    with ProcessPoolExecutor(jobs, context, ignore_ctrl_c) as pool:
        yield pool


@contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    """The workers of a running Dask scheduler. They must see the inputs under the same paths."""
    try:
        from distributed import Client
    except ImportError:
        raise AfstreamError(
            "--dask needs Dask; in afstream's folder, run `pip install '.[dask]'`"
        ) from None
    try:
        client = Client(address, timeout=_DASK_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AfstreamError(
            f"no Dask scheduler answers at {address} ({error}); give an address as tcp://HOST:8786"
        ) from None
    with client:
        yield client.get_executor(pure=False)
