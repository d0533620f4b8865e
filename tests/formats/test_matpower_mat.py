import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

import clearprice as cp
from clearprice.formats import matpower_mat

pytestmark = pytest.mark.filterwarnings("ignore:case.m")

# The dear generator at bus 2 has a minimum of 30 MW, and the line's angle limit is 3 degrees.
CASE = {
    "version": "2",
    "baseMVA": 100,
    "bus": [[1, 3, 0, 0, 0], [2, 1, 100, 0, 0]],
    "gen": [[1, 0, 0, 0, 0, 1, 100, 1, 200, 0], [2, 0, 0, 0, 0, 1, 100, 1, 200, 30]],
    "gencost": [[2, 0, 0, 2, 10, 0], [2, 0, 0, 2, 40, 0]],
    "branch": [[1, 2, 0, 0.1, 0, 0, 0, 0, 0, 0, 1, -3, 3]],
}


def read(folder, variables, keep_on=False, **options):
    savemat(folder / "case.mat", variables, **options)
    return cp.read(folder / "case.mat", keep_on=keep_on)


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"mpc": CASE}, {"do_compression": True}),
        ({"results": CASE, "options": {"verbose": 0}}, {}),
        (CASE, {}),
        ({"mpc": CASE | {"gen": CASE["gen"] - np.diag([1e-10, 0]) @ np.eye(2, 10, 9)}}, {}),
        (CASE, {"format": "4"}),
        ({"mpc": CASE | {"bus_name": np.array(["a", "b"], object), "dcline": []}}, {}),
        ({"mpc": CASE | {"bus": np.uint8(CASE["bus"]), "gencost": csc_array(np.array(CASE["gencost"]))}}, {}),
        ({"mpc": CASE | {"branch": CASE["branch"] + 1j * np.eye(1, 13, 4)}}, {}),
    ],
)
def test_a_mat_file_gives_the_market_of_the_m_file(variables, options, tmp_path):
    (tmp_path / "case.m").write_text(
        "".join(f"mpc.{k} = {v!r};".replace("], [", "]; [") for k, v in CASE.items())
    )
    assert read(tmp_path, variables, **options) == cp.read(tmp_path / "case.m")


@pytest.mark.parametrize(
    ("version", "keep_on", "dear"),
    [("2", False, 0), ("2", True, 100 - 1000 * np.radians(3)), ("1", True, 30)],
)
def test_keep_on_applies_and_version_1_has_no_angle_limits(version, keep_on, dear, tmp_path):
    market = read(tmp_path, {"mpc": CASE | {"version": version}}, keep_on)
    assert cp.clear(market).welfare == pytest.approx(-1000 - 30 * dear)


def test_octaves_text_format(tmp_path):
    def entry(name, kind, *lines):
        return "\n".join([f"# name: {name}", f"# type: {kind}", *lines, "\n\n"])

    def struct(name, *members):
        return entry(name, "scalar struct", "# ndims: 2", " 1 1", f"# length: {len(members)}") + "".join(
            members
        )

    def matrix(name):
        rows = [" ".join(map(str, row)) for row in CASE[name]]
        return entry(name, "matrix", f"# rows: {len(rows)}", f"# columns: {len(CASE[name][0])}", *rows)

    names = entry("bus_name", "cell", "# rows: 2", "# columns: 1")
    names += 2 * entry("<cell-element>", "sq_string", "# elements: 1", "# length: 1", "a")
    buses = entry("bus", "int32 matrix", "# ndims: 2", " 2 5", *map(str, np.ravel(CASE["bus"], "F")))
    base, inner = entry("baseMVA", "scalar", "100"), struct("order", entry("bus", "scalar", "7"))
    case = struct("mpc", base, names, buses, inner, *map(matrix, ("gen", "branch", "gencost")))
    (tmp_path / "case.mat").write_text(f"# Created by Octave 9\n{base}{case}")
    assert cp.read(tmp_path / "case.mat", keep_on=True) == read(tmp_path, CASE, keep_on=True)


def test_the_warning_names_what_is_not_read(tmp_path):
    with pytest.warns(cp.ClearpriceWarning, match=r"beside it are not read: other\..*mpc\.reserves"):
        read(tmp_path, {"mpc": CASE | {"reserves": {"req": 5}}, "other": CASE})


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"x": 1, "y": {"z": 2}}, "not a MATPOWER case.*it holds x, y"),
        ({"summer": CASE, "winter": CASE}, r"several cases \(summer, winter\)"),
        ({"mpc": np.array([(1,), (2,)], [("bus", object)])}, "an array of 2 cases"),
        ({"mpc": {k: v for k, v in CASE.items() if k != "gencost"}}, "the case has no costs"),
        ({"mpc": CASE | {"dcline": [[0, 0]]}}, "mpc.dcline has no buses or limits"),
        ({"mpc": CASE | {"dcline": "none"}}, "mpc.dcline is not a matrix of numbers"),
        ({"mpc": CASE | {"bus": [[1, 3], [2, 1]]}}, "mpc.bus has 2 columns, and needs at least 5"),
        ({"mpc": CASE | {"branch": CASE["branch"] + 1j * np.eye(1, 13, 3)}}, "row 1: BR_X holds nan"),
    ],
)
def test_a_mat_file_that_is_no_case(variables, message, tmp_path):
    with pytest.raises(cp.InputError, match=message):
        read(tmp_path, variables)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(512), "version 7.3.*'-v7'"),
        (b"Octave-1-L", "Octave's binary format.*'-v7'"),
        (b"# Created by Octave\n# name: mpc\n# type: scalar struct\n# length: 2\n", "it ends too soon"),
        (b"", "not a .mat file that can be read"),
        (b"hello" * 50, "not a .mat file that can be read"),
    ],
)
def test_a_mat_file_that_cannot_be_opened(content, message, tmp_path):
    (tmp_path / "case.mat").write_bytes(content)
    with pytest.raises(cp.InputError, match=message):
        cp.read(tmp_path / "case.mat")


def test_a_mat_file_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(matpower_mat, "MAX_UNPACKED_BYTES", 50_000)
    with pytest.raises(cp.InputError, match="more than 50,000 bytes when it is unpacked"):
        read(tmp_path, {"mpc": CASE, "spare": np.zeros(10_000)}, do_compression=True)
