import json
import subprocess
import sys
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor

import pandas as pd
import pytest

from analyzer.analysis.cohort import analyze_cohort, list_inputs
from stream.core.errors import AfstreamError
from stream.detectors.classic import ClassicDetector

ON_DASK = """
import sys
def stay_local(event, args):  # Dask looks for its own address by way of a public one
    if event == "socket.connect" and args[1][0] != "127.0.0.1":
        raise OSError("only the loopback is allowed")
sys.addaudithook(stay_local)
from distributed import LocalCluster
from stream.cli.main import main
with LocalCluster(
    n_workers=2, threads_per_worker=1, processes=False, protocol="tcp://", host="127.0.0.1",
    dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False},
) as cluster:
    status = main(["analyze", sys.argv[1], "--json", "--dask", cluster.scheduler_address])
sys.exit(status)
"""


@pytest.fixture
def folder(tmp_path, spans, write_log):
    write_log(tmp_path / "a.aflog", spans("n30 A10"))
    (tmp_path / "a.aflog.strips").write_bytes(b"")
    (tmp_path / "a.html").write_text("<p>")
    (tmp_path / "b.txt").write_text("no intervals here\n")
    write_log(tmp_path / "c.aflog", spans("n10 A10"))
    return tmp_path


def test_any_executor_gives_the_same_rows_in_order(folder):
    table = analyze_cohort(folder)
    assert table["input"].tolist() == [str(folder / n) for n in ("a.aflog", "b.txt", "c.aflog")]
    assert table["burden"].dropna().tolist() == [0.25, 0.5]
    assert table["error"].notna().tolist() == [False, True, False]
    with ThreadPoolExecutor(2) as threads:
        pd.testing.assert_frame_equal(analyze_cohort(folder, threads), table)
        with pytest.raises(AfstreamError, match="cannot share a detector"):
            analyze_cohort(folder, threads, detector=ClassicDetector())


def test_processes_give_what_one_process_gives(folder, cli):
    alone, pooled = (cli("analyze", folder, "--json", "--jobs", jobs) for jobs in (1, 2))
    assert pooled == alone
    assert (alone.status, len(alone.json)) == (1, 3)


def test_a_local_dask_cluster_gives_the_same(folder, cli):
    # In a process of its own, as Dask leaves threads and logging handlers behind.
    done = subprocess.run([sys.executable, "-c", ON_DASK, folder], capture_output=True, text=True)
    rows = [json.loads(line) for line in done.stdout.splitlines()]
    assert rows == cli("analyze", folder, "--json", "--jobs", 1).json, done.stderr


def test_a_dead_worker_gives_a_row_with_an_error(folder):
    class Dying(Executor):
        def submit(self, job, name, *rest):
            future = Future()
            if name.endswith("a.aflog"):
                future.set_exception(BrokenExecutor("killed"))
            else:
                future.set_result(job(name, *rest))
            return future

    table = analyze_cohort(folder, Dying())
    assert "worker failed" in table["error"][0]
    assert table["burden"][2] == 0.5


def test_workers_in_another_folder_find_relative_paths(folder, monkeypatch):
    class Elsewhere(ThreadPoolExecutor):
        def submit(self, *job):
            monkeypatch.chdir(folder.parent)
            return super().submit(*job)

    monkeypatch.chdir(folder)
    with Elsewhere(1) as executor:
        table = analyze_cohort("a.aflog", executor)
    assert (table["input"][0], table["burden"][0]) == ("a.aflog", 0.25)


def test_a_misspelt_option_is_not_blamed_on_the_files(folder):
    with pytest.raises(TypeError, match="lables"):
        analyze_cohort(folder, lables=True)


def test_a_database_has_one_entry_a_record(shared):
    assert len(list_inputs(shared / "physionet" / "afdb")) == 25
