import signal

import pytest

import clearprice as cp
from clearprice.formats.publish import publish_folder


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_text() for path in folder.rglob("*")}


def test_files_replace_their_own_and_leave_the_rest(tmp_path):
    publish_folder(tmp_path / "a/b", {"kept": "1", "stale": "1", "both": "1"})
    publish_folder(tmp_path / "a/b", {"both": "2"}, replaces=["stale", "both"])
    assert contents(tmp_path / "a") == {"b": False, "b/kept": "1", "b/both": "2"}


def test_a_move_that_fails_undoes_the_others(tmp_path):
    publish_folder(tmp_path, {"first": "1", "stale": "1"})
    (tmp_path / "last").mkdir()
    before = contents(tmp_path)
    with pytest.raises(cp.InputError, match="cannot be written"):
        publish_folder(tmp_path, {"first": "2", "new": "2", "last": "2"}, replaces=["stale"])
    assert contents(tmp_path) == before


def test_a_write_that_fails_leaves_nothing(tmp_path):
    with pytest.raises(cp.InputError, match="cannot be written"):
        publish_folder(tmp_path / "deep/out", {"first": "1", "x" * 999: "2"})
    assert contents(tmp_path) == {}


def test_an_interrupt_waits_until_all_is_written(tmp_path):
    class Interrupting(str):
        def encode(self):
            signal.raise_signal(signal.SIGINT)
            return super().encode()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            publish_folder(tmp_path, {"first": Interrupting("1"), "second": "2"})
    finally:
        signal.signal(signal.SIGINT, previous)
    assert contents(tmp_path) == {"first": "1", "second": "2"}
