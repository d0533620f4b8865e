import importlib
import os
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest

import clearprice as cp
from clearprice.sweeps.cache import Cache
from clearprice.sweeps.key import Keys

NOTEBOOK = """
import dataclasses, enum, functools
import numpy as np

scale, unused = 2, 0
tags = {"a", "b", "c"}
Side = enum.Enum("Side", ["buy", "sell"])
sides = set(Side)

@dataclasses.dataclass
class Bid:
    price: float = 30
    @property
    def dear(self):
        return self.price > 40

@functools.cache
def even(n):
    return n == 0 or odd(n - 1)

def odd(n):
    return n != 0 and even(n - 1)

def scaled(x):
    return x * scale

def shift(by):
    return lambda x: x + by

shifted = shift(5)

def case(x, power=3, *, root=4):
    return [scaled(shifted(y)) for y in x if even(y)], Bid().dear, tags, sides, Side.buy, np.sqrt(7)
"""


def key(function=len, **arguments):
    return Keys(function, {}).of(arguments).digest


def defined(text, file="cell"):
    namespace = {"__name__": "__main__"}
    exec(compile(text, file, "exec"), namespace)
    return namespace


def test_a_key_ignores_places_comments_and_unused_globals():
    moved = "\n# a comment\n" + NOTEBOOK.replace("2, 0", "2, 1")
    assert key(defined(NOTEBOOK)["case"]) == key(defined(moved, "elsewhere")["case"])


def test_a_key_is_the_same_in_another_process():
    script = f"{NOTEBOOK}\nfrom clearprice.sweeps.key import Keys\nprint(Keys(case, {{}}).of({{}}).digest)"
    keys = {
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "123"
    }
    assert len(keys) == 1


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2, 0", "3, 0"),
        ("x * scale", "x / scale"),
        ("shift(5)", "shift(6)"),
        ("power=3", "power=4"),
        ("root=4", "root=5"),
        ("n != 0", "n != 1"),
        ("= 30", "= 31"),
        ("> 40", "> 41"),
        ('"c"', '"d"'),
        ('"buy", "sell"', '"sell", "buy"'),
        ("sqrt", "cbrt"),
    ],
)
def test_a_key_follows_all_the_code_that_a_function_uses(old, new):
    assert key(defined(NOTEBOOK)["case"]) != key(defined(NOTEBOOK.replace(old, new))["case"])


def test_a_key_holds_the_whole_of_a_cycle_that_an_earlier_case_entered_elsewhere():
    def second_key(text):
        namespace, keys = defined(text), Keys(len, {})
        keys.of({"test": namespace["even"]})
        return keys.of({"test": namespace["odd"]}).digest

    assert second_key(NOTEBOOK) != second_key(NOTEBOOK.replace("n == 0", "n == 2"))


def test_arguments_count_by_content():
    def values():
        market, table = cp.read("example:stevens-3"), pd.DataFrame({"a": [1, 2], "b": ["x", None]})
        return [
            *(
                None,
                1,
                1.0,
                True,
                "1",
                b"1",
                [1],
                (1,),
                {1},
                {1: 2},
                {2: 1},
                np.float32(1),
                np.add,
                np.subtract,
            ),
            *(
                np.zeros(4),
                np.zeros((2, 2)),
                np.zeros(4, int),
                np.random.default_rng(0),
                np.random.default_rng(1),
            ),
            *(
                table,
                table.set_axis([1, 2]),
                table.set_axis(["c", "d"], axis=1),
                table.fillna("y"),
                table["a"],
            ),
            *(table.astype({"a": "Int64"}), table.astype("category"), table.set_index(["a", "b"])),
            *(market, market.replace(price_cap=5000), partial(round, ndigits=1), partial(round, ndigits=2)),
        ]

    keys = [key(x=value) for value in values()]
    assert len(set(keys)) == len(keys)
    assert keys == [key(x=value) for value in values()]


def test_a_key_tells_apart_what_is_easily_confused():
    square = np.array([[1, 2], [3, 4]])
    assert key(x=square) != key(x=square.T)
    assert key(x=np.array(["a-b", "c"], object)) != key(x=np.array(["a", "b-c"], object))
    assert key(a=1, b=2) != key(b=2, a=1)  # a function of **keywords sees their order
    first, second = [[], 1], [[], 2]
    first[0].append(first)
    second[0].append(second)
    assert key(x=[first, second, first[0]]) != key(x=[first, second, second[0]])


def test_a_key_does_not_depend_on_how_equal_values_lie_in_memory():
    row, square = [1, 2], np.array([[1, 2], [3, 4]])
    assert key(x=[row, row]) == key(x=[row, row.copy()])
    assert key(x=square) == key(x=np.asfortranarray(square))


@pytest.mark.parametrize(("recorded", "is_followed"), [("recipe.py", False), ("editable.pth", True)])
def test_a_module_in_any_folder_is_installed_if_an_installer_recorded_it(
    tmp_path, monkeypatch, recorded, is_followed
):
    (tmp_path / "recipe.py").write_text("level, __version__ = 1, '1.0'")
    (tmp_path / "recipe-1.0.dist-info").mkdir()
    (tmp_path / "recipe-1.0.dist-info/RECORD").write_text(f"{recorded},,\n")
    monkeypatch.syspath_prepend(tmp_path)
    recipe = importlib.import_module("recipe")
    try:
        keys = [key(x=recipe)]
        for name, value in {"level": 2, "__version__": "2.0"}.items():
            setattr(recipe, name, value)
            keys.append(key(x=recipe))
    finally:
        del sys.modules["recipe"]
    assert (keys[0] != keys[1], keys[1] != keys[2]) == (is_followed, True)


@pytest.mark.parametrize(
    "spelling", [str, np.str_, lambda p: p, lambda p: [{"case": str(p)}], lambda p: np.array([str(p)])]
)
@pytest.mark.parametrize("target", ["case", "case/tables/bids.csv"])
def test_a_path_counts_by_its_content(tmp_path, spelling, target):
    file = tmp_path / "case/tables/bids.csv"
    file.parent.mkdir(parents=True)
    file.write_text("1")
    before = key(case=spelling(tmp_path / target))
    Cache(tmp_path / "case/cache").write("key", b"result")
    assert key(case=spelling(tmp_path / target)) == before
    file.write_text("2")
    assert key(case=spelling(tmp_path / target)) != before


def test_what_cannot_be_keyed_is_refused_by_name(tmp_path, monkeypatch):
    with pytest.raises(cp.InputError, match="case locked: cannot be cached"):
        cp.sweep(dict, {"locked": {"lock": threading.Lock()}}, cache=tmp_path)
    (tmp_path / "own_recipes.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(cp.InputError, match="late imports own_recipes as it runs"):
        cp.sweep(defined("def late():\n import own_recipes")["late"], {1: {}}, cache=tmp_path)
