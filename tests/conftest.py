import shutil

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


@pytest.fixture(scope="module")
def browser():
    api, program = pytest.importorskip("playwright.sync_api"), shutil.which("chromium")
    if program is None:
        pytest.skip("Chromium is not installed")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


def pytest_addoption(parser):
    parser.addoption(
        "--all-seeds", action="store_true", help="run every seed of each range, not its first third"
    )


def is_late_seed(item, parts, least):
    """Whether the item's seed is past the first of so many `parts` of its range, and past the `least` seeds.

    Seeds that are listed, not a range, were picked for what they show, and are never late.
    """
    for mark in item.iter_markers("parametrize"):
        name, seeds = mark.args
        if name == "seed" and isinstance(seeds, range):
            return item.callspec.params["seed"] not in seeds[: max(least, len(seeds) // parts)]
    return False


@pytest.hookimpl(tryfirst=True)  # The marks must be in place before `-m` selects by them.
def pytest_collection_modifyitems(config, items):
    if not config.getoption("--all-seeds"):
        config.hook.pytest_deselected(items=[item for item in items if is_late_seed(item, 3, 2)])
        items[:] = [item for item in items if not is_late_seed(item, 3, 2)]
    for item in items:
        if is_late_seed(item, 10, 1):
            item.add_marker(pytest.mark.slow)
