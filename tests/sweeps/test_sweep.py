import importlib.util
import multiprocessing.connection
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import uuid
import warnings
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest

import clearprice as cp

LIBRARY = Path(cp.__file__).parent
# Cases signal through files in $SIGNALS, since a path among their arguments would be part of the key.
HELD = """
import os, time
from pathlib import Path
import clearprice as cp

def case(n):
    signals = Path(os.environ["SIGNALS"])
    (signals / f"began-{n}-{os.getpid()}").touch()
    while n == 2 and not (signals / f"go-{n}").exists():
        time.sleep(0.02)
    return n * n

print(cp.sweep(case, {n: {"n": n} for n in range(5)}, workers=1, scheduler=os.environ.get("ADDRESS", "")))
"""
SQUARES = "{0: 0, 1: 1, 2: 4, 3: 9, 4: 16}\n"


@dataclass
class Mean:
    price: float


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Start Python in the test's folder. Whatever is left running is killed afterwards."""
    monkeypatch.setenv("SIGNALS", str(tmp_path))
    processes = []

    def start(*arguments, log="log", **variables):
        with (tmp_path / log).open("w") as errors:
            options = {
                "cwd": tmp_path,
                "env": os.environ | variables,
                "stdout": subprocess.PIPE,
                "text": True,
            }
            processes.append(subprocess.Popen([sys.executable, *arguments], stderr=errors, **options))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def cluster(start, tmp_path):
    """The address of a `dask scheduler`, and a function that starts a `dask worker` for it."""
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    start("-m", "dask", "scheduler", *loopback, "--port", "0", log="scheduler")
    until(lambda: "dashboard at" in (tmp_path / "scheduler").read_text())
    address = (tmp_path / "scheduler").read_text().split("Scheduler at:")[1].split()[0]

    def worker(**variables):
        options = ["--no-nanny", "--nthreads", "2", "--local-directory", tmp_path]
        return start("-m", "dask", "worker", address, *loopback, *options, log="worker", **variables)

    return address, worker


@pytest.fixture
def copy(tmp_path):
    """A copy of the library that may be edited."""
    folder = tmp_path / "site/clearprice"
    shutil.copytree(LIBRARY, folder, ignore=shutil.ignore_patterns("*.nb[ci]"))
    shutil.copytree(Path(__file__).parents[2] / "data/examples", folder / "examples", dirs_exist_ok=True)
    return folder


def append(file, text):
    file.write_text(file.read_text() + text)


def began(folder, n):
    """The processes in which a case of HELD has begun."""
    return [int(path.name.split("-")[2]) for path in folder.glob(f"began-{n}-*")]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_results_and_warnings_come_back_by_name_and_then_from_the_cache(tmp_path, capsys):
    def mean_price(market, rule, extra=None):
        if extra:
            warnings.warn("take care", cp.ClearpriceWarning, stacklevel=1)
        return Mean(cp.prices(market, rule).mean_price), extra, uuid.uuid4()

    def run():
        with pytest.warns(cp.ClearpriceWarning, match=r"^\('b', 1\): take care$"):
            return cp.sweep(mean_price, cases, cache=tmp_path, workers=1)

    market, like_a_task = cp.read("example:stevens-1"), [(len, "abc")]
    cases = {("b", 1): {"market": market, "rule": "chp", "extra": like_a_task}}
    cases["a"] = {"market": market, "rule": "chp"}
    variables, results = dict(os.environ), run()
    assert list(results) == list(cases)
    assert results["b", 1][:2] == (Mean(pytest.approx(50)), like_a_task)
    assert dict(os.environ) == variables
    assert run() == results
    assert "2 of 2 cases done (2 from the cache)" in capsys.readouterr().err

    entry = next(tmp_path.iterdir())
    entry.write_bytes(entry.read_bytes()[:-1])
    assert sum(result == results[name] for name, result in run().items()) == 1


def test_failures_are_named_and_the_other_results_are_kept(tmp_path):
    def case(how, file=None):
        if how == "raise":
            raise cp.InfeasibleError("no balance")
        if how == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if how == "exit":
            sys.exit(3)
        if how == "edit":
            file.write_text("after")
        return (n for n in "ab") if how == "unpicklable" else uuid.uuid4()

    (tmp_path / "input").write_text("before")
    cases = {how: {"how": how} for how in ("crash", "first", "raise", "exit", "unpicklable", "edit", "last")}
    cases["edit"]["file"] = tmp_path / "input"
    with pytest.raises(cp.SweepError, match="5 of 7 cases failed:\ncrash: its worker died") as caught:
        cp.sweep(case, cases, cache=tmp_path / "cache", workers=2)
    error = caught.value
    assert list(error.failures) == ["crash", "raise", "exit", "unpicklable", "edit"]
    assert "raise: InfeasibleError: no balance" in str(error)
    assert "changed during the sweep" in error.failures["edit"]
    assert cp.sweep(case, {name: cases[name] for name in ("first", "last")}, cache=tmp_path / "cache") == (
        error.results
    )


def test_short_cases_pass_a_long_one_in_order_with_no_port_and_one_thread(tmp_path, monkeypatch):
    def case(n):
        signals = Path(os.environ["SIGNALS"])
        order = len(list(signals.glob("done-*")))
        if n == 0:
            until(lambda: (signals / "done-6").exists())
        (signals / f"done-{n}").touch()
        client = psutil.Process().parent()
        sockets = [each for process in (client, *client.children()) for each in process.net_connections()]
        hosts = {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}
        return order, hosts, os.environ["OPENBLAS_NUM_THREADS"], os.getpid()

    monkeypatch.setenv("SIGNALS", str(tmp_path))
    results = cp.sweep(case, {n: {"n": n} for n in range(7)}, cache=tmp_path / "cache", workers=2)
    assert [result[:3] for result in results.values()][1:] == [(n, set(), "1") for n in range(6)]
    assert not any(psutil.pid_exists(result[3]) for result in results.values())


def test_a_death_spares_the_running_cases_and_its_case_runs_again_last(tmp_path, monkeypatch):
    def case(name):
        log = Path(os.environ["SIGNALS"], "order")
        with log.open("a") as file:
            print(name, file=file)
        if name == "long":
            until(lambda: log.read_text().count("crash") == 2)
        if name == "crash" and log.read_text().count("crash") == 1:
            until(lambda: "long" in log.read_text())
            os.kill(os.getpid(), signal.SIGKILL)
        return name

    monkeypatch.setenv("SIGNALS", str(tmp_path))
    names = ["long", "crash", "short"]
    results = cp.sweep(case, {name: {"name": name} for name in names}, cache=tmp_path / "cache", workers=2)
    assert list(results.values()) == names
    order = (tmp_path / "order").read_text().split()
    assert (sorted(order[:2]), order[2:]) == (["crash", "long"], ["short", "crash"])


def test_a_death_in_the_middle_of_sending_a_result_is_noticed(tmp_path):
    def send_a_part(connection, data):
        os.write(connection.fileno(), data[:5])
        os.kill(os.getpid(), signal.SIGKILL)

    def case():
        multiprocessing.connection.Connection._send = send_a_part

    with pytest.raises(cp.SweepError, match="its worker died in each of 2 attempts"):
        cp.sweep(case, {1: {}}, cache=tmp_path)


def test_a_worker_that_grows_is_kept(tmp_path):
    def case(n):
        if n == 1:
            sys.ballast = b"x" * 400_000_000
            time.sleep(1.1)  # loky looks at a process's size at most once a second
        return os.getpid()

    assert len({*cp.sweep(case, {n: {"n": n} for n in range(3)}, cache=tmp_path, workers=1).values()}) == 1


def test_workers_that_cannot_start_stop_the_sweep(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import os, sys\nif '--pipe' in sys.orig_argv: os._exit(1)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(cp.ClearpriceError, match="the worker local-1 cannot be used"):
        cp.sweep(dict, {1: {}}, cache=tmp_path / "cache")


@pytest.mark.skipif(sys.platform != "linux" or sys.version_info >= (3, 14), reason="fork is not the default")
def test_a_sweep_that_uses_pyomo_ends_with_no_warning(tmp_path, start):
    script = "import clearprice as cp\ndef case():\n import pyomo.environ\ncp.sweep(case, {1: {}})"
    start("-c", script).communicate()
    assert "1 of 1 cases done (0 from the cache)" in (tmp_path / "log").read_text().splitlines()[-1]


def test_a_worker_does_not_read_standard_input(tmp_path):
    """On Windows, SciPy's import can hang while another thread is reading it."""
    script = "import os, sys, clearprice as cp\n"
    script += "inherited = cp.sweep(lambda: os.fstat(0), {1: {}})[1]\n"
    script += "print(os.path.samestat(inherited, os.fstat(0)), sys.stdin.read())"
    printed = subprocess.check_output([sys.executable, "-c", script], input="unread", text=True, cwd=tmp_path)
    assert printed == "True unread\n"


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.slow
def test_a_killed_sweep_leaves_no_process_and_resumes(tmp_path, start, ending):
    (tmp_path / "script.py").write_text(f"import signal\nsignal.signal(2, signal.default_int_handler){HELD}")
    client = start("script.py", TMPDIR=str(tmp_path))
    until(lambda: began(tmp_path, 2))
    children = psutil.Process(client.pid).children(recursive=True)
    client.send_signal(ending)
    until(lambda: client.poll() is not None and all(map(has_ended, children)))
    assert len(list(tmp_path.glob("build/cache/*"))) == 2
    if ending == signal.SIGKILL:
        (tmp_path / "go-2").touch()
        assert start("script.py").communicate()[0] == SQUARES
        assert [len(began(tmp_path, n)) for n in range(5)] == [1, 1, 2, 1, 1]


@pytest.mark.slow
def test_a_real_cluster_survives_the_death_of_one_of_its_two_workers(tmp_path, start, cluster):
    address, worker = cluster
    client = start("-c", HELD, ADDRESS=address)
    until(lambda: "waiting for a worker" in (tmp_path / "log").read_text())
    workers = {process.pid: process for process in (worker(), worker())}
    until(lambda: "4 of 5" in (tmp_path / "log").read_text())
    (victim,) = until(lambda: began(tmp_path, 2))
    workers.pop(victim).kill()
    until(lambda: len(began(tmp_path, 2)) == 2)
    (tmp_path / "go-2").touch()
    assert client.communicate()[0] == SQUARES
    assert [len(began(tmp_path, n)) for n in range(5)] == [1, 1, 2, 1, 1]
    assert [process.poll() for process in workers.values()] == [None]


def test_a_worker_with_other_source_is_refused(tmp_path, cluster, copy):
    address, worker = cluster
    append(copy / "errors.py", "# edited\n")
    worker(PYTHONPATH=str(copy.parent))
    with pytest.raises(cp.ClearpriceError, match=r"cannot be used: .* differs .*\(other source\)"):
        cp.sweep(dict, {1: {}}, cache=tmp_path / "cache", scheduler=address)
    assert list((tmp_path / "cache").iterdir()) == []


@pytest.mark.slow
def test_dask_may_be_installed_in_any_folder(tmp_path, start, cluster):
    address, worker = cluster
    worker()
    for package in ("dask", "distributed"):
        (folder,) = importlib.util.find_spec(package).submodule_search_locations
        shutil.copytree(folder, tmp_path / "elsewhere" / package, ignore=shutil.ignore_patterns("tests"))
    # The worker starts in the test's folder meanwhile, and must not find the copy there.
    script = "import os, sys\nsys.path.insert(0, os.path.abspath('elsewhere'))\n"
    script += "import dask.utils, clearprice as cp\nassert dask.__file__.startswith(os.getcwd())\n"
    script += f"print(cp.sweep(lambda: dask.utils.parse_bytes('2 kB'), {{1: {{}}}}, scheduler={address!r}))"
    assert start("-c", script).communicate()[0] == "{1: 2000}\n"


@pytest.mark.slow
def test_a_change_to_the_library_or_to_an_own_module_misses_the_cache(tmp_path, start, copy):
    def run(between=""):
        script = f"import sys, recipes, clearprice as cp\n{between}\n"
        script += "print(cp.sweep(lambda: recipes.level() + cp.errors.MOST_SHOWN, {1: {}})[1])\n"
        script += "print('loky' in sys.modules)"
        return start("-Bc", script, PYTHONPATH=str(copy.parent)).communicate()[0].split()

    append(copy / "errors.py", "MOST_SHOWN = 10\n")
    (tmp_path / "recipes.py").write_text("import functools\n@functools.cache\ndef level(): return 1\n")
    # The worker runs the module that was hashed, not the one that is now on disk.
    assert run("open('recipes.py', 'a').write('def level(): return 2')") == ["11", "True"]
    assert run() == ["12", "True"]
    assert run() == ["12", "False"]
    assert run("open(cp.errors.__file__, 'a').write('MOST_SHOWN = 20')") == []
    assert "changed after it was imported" in (tmp_path / "log").read_text()
    assert run() == ["22", "True"]


@pytest.mark.slow
def test_an_unreachable_scheduler_is_named(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(cp.ClearpriceError, match=f"cannot reach a Dask scheduler at {address}"):
            cp.sweep(dict, {1: {}}, cache=tmp_path, scheduler=address)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"cache": __file__}, "is a file"),
        ({"function": 3}, "takes a function"),
        ({"cases": [1]}, "not a dict of names"),
        ({"cases": {"a": 1}}, "case a: is not a dict"),
        ({"workers": 0}, "workers is 0"),
        ({"scheduler": 8786}, "not an address"),
    ],
)
def test_wrong_arguments_are_refused(tmp_path, wrong, message):
    with pytest.raises(cp.InputError, match=message):
        cp.sweep(**{"function": dict, "cases": {1: {}}, "cache": tmp_path} | wrong)
