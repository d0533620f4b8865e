import pytest

import clearprice as cp
from clearprice.compendium.external import external_folder
from clearprice.engine.solver import solver_named


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    """The name of each solver in turn."""
    if request.param == "gurobi":
        pytest.importorskip("gurobipy")
    return request.param


@pytest.fixture
def highs():
    return solver_named("highs")


@pytest.fixture(scope="session")
def ferc_day():
    return cp.read("pglib:ferc/2015-08-01_hw", periods=24, reserves=False)


@pytest.fixture
def external():
    """The folder of a third-party case. The test is skipped where it is absent."""

    def folder(name):
        if not (external_folder() / name).is_dir():
            pytest.skip(f"the third-party case {name} is absent: see `make data` and CLEARPRICE_DATA")
        return external_folder() / name

    return folder


def pytest_addoption(parser):
    parser.addoption(
        "--all-seeds", action="store_true", help="run every seed of each range, not its first third"
    )


def is_late_seed(item):
    """Seeds that are listed, not a range, were picked for what they show, and always run."""
    for mark in item.iter_markers("parametrize"):
        name, seeds = mark.args
        if name == "seed" and isinstance(seeds, range):
            return item.callspec.params["seed"] not in seeds[: max(2, len(seeds) // 3)]
    return False


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--all-seeds"):
        config.hook.pytest_deselected(items=[item for item in items if is_late_seed(item)])
        items[:] = [item for item in items if not is_late_seed(item)]
