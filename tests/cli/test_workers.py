import contextlib
import importlib
import itertools
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

import poikilo
from helpers import offered, refused, simulated_insects, simulated_rates
from poikilo.models.curve import CURVES
from poikilo.models.distributions import DISTRIBUTIONS, register
from poikilo.workers import cluster as cluster_module
from poikilo.workers.cluster import edition_of
from poikilo.workers.packing import carry_out, pack, unpack
from poikilo.workers.running import Workers, on_workers, run_each

TRIAL = pd.concat([simulated_rates(seed=i).assign(line=f"line {i}") for i in range(3)])
INSECTS = pd.concat([simulated_insects([26], seed=i).assign(line=f"line {i}") for i in range(2)])
PACKAGE = Path(poikilo.__file__).parent
MANUAL = (Path(__file__).parents[2] / "docs/architecture.md").read_text(encoding="utf-8")
JANISCH = re.search(r"(?s)```python\n(.*?)\npoikilo\.fit", MANUAL)[1]
QUICK = ["fit", "lysyk1987_table1", "--by", "stage", "--intervals", "wald", "--no-report"]


def local_cluster(workers, threads=1):
    return LocalCluster(
        n_workers=workers, threads_per_worker=threads, dashboard_address="127.0.0.1:0", host="127.0.0.1"
    )


@pytest.fixture(scope="module")
def address():
    with local_cluster(2, threads=2) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(params=["jobs", "scheduler"])
def workers(request, address):
    """The same processes serve every test, as they would all of one notebook."""
    return {"jobs": 2} if request.param == "jobs" else {"scheduler": address}


@pytest.fixture(autouse=True)
def registers_put_back():
    before = [(entries, dict(entries)) for entries in (CURVES, DISTRIBUTIONS)]
    yield
    for entries, contents in before:
        entries.clear()
        entries.update(contents)


@pytest.fixture
def own_module(tmp_path):
    """Import a module from a folder that no worker looks in."""
    names = []

    def load(name, source):
        (tmp_path / f"{name}.py").write_text(source, encoding="utf-8")
        names.append(name)
        sys.path.insert(0, str(tmp_path))
        importlib.invalidate_caches()
        try:
            return importlib.import_module(name)
        finally:
            sys.path.remove(str(tmp_path))

    yield load
    for name in names:
        del sys.modules[name]


def same_as_alone(trial, workers, **options):
    alone = poikilo.fit(trial, by="line", **options)
    shared = poikilo.fit(trial, by="line", **options, **workers)
    pd.testing.assert_frame_equal(shared.estimates, alone.estimates, check_exact=True)
    pd.testing.assert_frame_equal(shared.summary, alone.summary, check_exact=True)
    pd.testing.assert_frame_equal(shared.verdicts, alone.verdicts)
    return {*shared.estimates["model"], *shared.summary["model"]}


@pytest.mark.slow
def test_results_are_identical_for_any_workers(workers):
    assert {"sharpe-demichele", "informed"} <= same_as_alone(TRIAL, workers, draws=200)


@pytest.mark.slow
def test_the_command_line_uses_a_cluster(run, address):
    run(*QUICK, "--out", "alone")
    run(*QUICK, "--out", "shared", "--scheduler", address)
    assert Path("shared/estimates.csv").read_bytes() == Path("alone/estimates.csv").read_bytes()


def test_a_curve_registered_in_a_notebook_reaches_the_workers(workers):
    exec(JANISCH, {"__name__": "__main__"})
    for name in CURVES.keys() - {"janisch", "briere1", "lrf"}:  # to keep "all" quick
        del CURVES[name]
    assert {"janisch", "briere1", "lrf"} <= same_as_alone(TRIAL, workers, model="all", intervals="none")


def test_a_curve_from_modules_that_workers_cannot_import(workers, own_module):
    own_module("my_maths", "import numpy as np\ndef exp(x):\n    return np.exp(x)")
    own_module("my_curves", "import my_maths\n" + JANISCH.replace("np.exp", "my_maths.exp"))
    assert "janisch" in same_as_alone(TRIAL, workers, model="janisch", intervals="wald")


def test_a_registered_distribution_reaches_the_workers(workers):
    register(replace(DISTRIBUTIONS["weibull"], name="mine", guess=lambda cv: (1.0, 1 / cv)))
    assert "mine" in same_as_alone(INSECTS, workers, distribution="mine", intervals="wald")


def test_reused_workers_follow_the_registers_and_send_functions_back(workers):
    def curves_there():
        return run_each(lambda _: dict(CURVES), range(4), Workers(**workers), "Testing")

    for factor in (2, 3):
        CURVES["mine"] = CURVES["briere1"] = replace(CURVES["lrf"], function=lambda t, k=factor: k * t)
        for curves in curves_there():
            assert curves["mine"].function(np.array(10)) == curves["briere1"].function(10) == 10 * factor
    del CURVES["mine"]
    assert [list(curves) for curves in curves_there()] == [list(CURVES)] * 4


def test_two_users_of_one_worker_keep_their_own_curves():
    def title(_):
        import time

        from poikilo.models.curve import CURVES

        time.sleep(0.05)  # so that the threads overlap
        return CURVES["lrf"].title

    usual = CURVES["lrf"]
    sent = {}
    for user in "ab":
        CURVES["lrf"] = replace(usual, title=user)
        sent[user] = pack(title, [None])
    CURVES["lrf"] = usual
    seen = []

    def serve(user):
        registers, (payload,) = sent[user]
        seen.append(user + unpack(carry_out(registers, payload)))

    threads = [threading.Thread(target=serve, args=(user,)) for user in "abab"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(seen) == ["aa", "aa", "bb", "bb"]
    assert CURVES["lrf"] is usual


def test_a_curve_that_cannot_travel_is_explained(workers, own_module):
    locked = "import threading\nLOCK = threading.Lock()\n" + JANISCH.replace("    return", "    with LOCK: return")
    exec(locked, {"__name__": "__main__"})
    with refused("cannot-send") as caught:
        poikilo.fit(TRIAL, by="line", model="janisch", **workers)
    assert offered(caught.value) == [{"jobs": None, "scheduler": None}]
    own_module("my_locked_curves", locked)
    with refused("worker-cannot-load") as caught:
        poikilo.fit(TRIAL, by="line", model="janisch", **workers)
    assert "my_locked_curves" in caught.value.text


def test_the_edition_follows_the_source_alone(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "poikilo", ignore=shutil.ignore_patterns("__pycache__", "datasets"))
    for path in copy.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    for stray in ("datasets/__init__.py", ".ipynb_checkpoints/api.py", "models/curve copy.py"):
        (copy / stray).parent.mkdir(exist_ok=True)
        (copy / stray).write_text("")
    assert edition_of(copy) == edition_of(PACKAGE)
    with (copy / "models/curve.py").open("a") as file:
        file.write("CURVES.clear()")
    assert edition_of(copy) != edition_of(PACKAGE)


@contextlib.contextmanager
def worker_after(preparation, address):
    """Start a worker in a process that has first run `preparation`."""
    program = f"""
import asyncio, sys, distributed
{preparation}
async def main():
    async with distributed.Worker({address!r}, host="127.0.0.1", nthreads=1, dashboard_address="127.0.0.1:0") as worker:
        print(worker.address, flush=True)
        await worker.finished()
asyncio.run(main())
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


NO_POIKILO = """
class Absent:
    def find_spec(name, *others):
        if name == "poikilo":
            raise ModuleNotFoundError("No module named 'poikilo'", name=name)
sys.meta_path.insert(0, Absent)
"""


def test_a_worker_without_poikilo_is_named(run):
    with local_cluster(0) as cluster, worker_after(NO_POIKILO, cluster.scheduler_address) as worker:
        message = run(*QUICK, "--scheduler", cluster.scheduler_address, status=2).err
    assert f"Error: The dask worker at {worker} has no poikilo" in message
    assert "Traceback" not in message and list(Path().iterdir()) == []


@pytest.mark.slow
def test_a_worker_with_other_source_is_caught_though_it_joins_late(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "other/poikilo", ignore=shutil.ignore_patterns("__pycache__"))
    with (copy / "models/curve.py").open("a") as file:
        file.write("Curve.rate = lambda self, t, values: 2 * self.raw(t, values)")

    def work(joined):
        while not joined.exists():
            time.sleep(0.05)

    with local_cluster(1) as cluster, contextlib.ExitStack() as stack:
        address = cluster.scheduler_address
        results = on_workers(work, [tmp_path, tmp_path / "joined"], Workers(scheduler=address))
        next(results)
        late = stack.enter_context(worker_after(f"sys.path.insert(0, {str(copy.parent)!r})", address))
        (tmp_path / "joined").touch()
        with refused("other-edition") as caught:
            next(results)
        assert caught.value.data["worker"] == late


@pytest.mark.slow
def test_workers_are_checked_while_results_flow(monkeypatch):
    with local_cluster(1) as cluster:
        results = on_workers(time.sleep, [0.1] * 200, Workers(scheduler=cluster.scheduler_address))
        next(results)
        monkeypatch.setattr(cluster_module, "EDITION", "another")
        cluster.scale(2)
        with refused("other-edition"):
            list(itertools.islice(results, 190))


@pytest.mark.slow
def test_a_cluster_with_no_workers(run):
    with local_cluster(0) as cluster:
        assert "has no workers" in run(*QUICK, "--scheduler", cluster.scheduler_address, status=2).err


def test_a_single_worker_does_the_work_itself():
    with local_cluster(1) as cluster:
        there = run_each(lambda _: os.getpid(), range(2), Workers(scheduler=cluster.scheduler_address), "Testing")
    assert os.getpid() not in there


@pytest.mark.parametrize(
    ("lose", "code"),
    [(lambda cluster: cluster.scale(0), "no-workers"), (lambda cluster: cluster.close(), "scheduler-lost")],
    ids=["workers", "scheduler"],
)
@pytest.mark.slow
def test_a_run_does_not_wait_for_what_is_lost(lose, code, monkeypatch):
    monkeypatch.setattr(cluster_module, "PATIENCE", 3)
    with local_cluster(1) as cluster:
        results = on_workers(time.sleep, [0, *[0.5] * 100], Workers(scheduler=cluster.scheduler_address))
        next(results)
        lose(cluster)
        with refused(code):
            list(results)


@pytest.mark.slow
def test_work_that_kills_its_workers(monkeypatch):
    with refused("worker-killed"):
        run_each(os._exit, [1, 1], Workers(jobs=2), "Testing")
    monkeypatch.setattr(cluster_module, "PATIENCE", 5)
    no_second_try = dask.config.set({"distributed.scheduler.allowed-failures": 0})
    with no_second_try, local_cluster(2) as cluster, refused("worker-killed"):
        run_each(os._exit, [1], Workers(scheduler=cluster.scheduler_address), "Testing")


def test_help_imports_nothing_heavy():
    program = (
        "import sys, poikilo.cli\ntry: poikilo.cli.main(['--help'])\nfinally: print(*sys.modules, file=sys.stderr)"
    )
    loaded = set(subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr.split())
    assert "click" in loaded and not loaded & {"numpy", "pandas", "scipy", "lmfit", "matplotlib"}


@pytest.mark.slow
def test_a_curve_with_no_report_imports_only_what_it_needs(tmp_path):
    TRIAL.to_csv(tmp_path / "trial.csv", index=False)
    arguments = ["fit", "trial.csv", "--by", "line", "--model", "schoolfield-ev", "--intervals", "none", "--no-report"]
    program = f"import sys, poikilo.cli\ntry: poikilo.cli.main({arguments})\nfinally: print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, check=True)
    loaded = set(done.stdout.decode(errors="replace").split())
    assert "pandas" in loaded
    assert not loaded & {"lmfit", "matplotlib", "statsmodels", "emcee", "openpyxl", "jinja2", "joblib"}


def test_long_work_shows_progress_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    poikilo.fit(TRIAL, by="line", intervals="none")
    assert "Fitting" in capsys.readouterr().err
