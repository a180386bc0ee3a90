import importlib
import sys


def test_a_change_in_a_callee_in_another_file_reaches_its_cached_caller(tmp_path, monkeypatch):
    from omfl_gym import compiled

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(compiled, "_cache_root", lambda: tmp_path / "cache")
    header = "from omfl_gym.compiled import hot\n"
    caller = "from omfl_callee import inner\n@hot\ndef outer():\n    return inner()\n"
    (tmp_path / "omfl_caller.py").write_text(header + caller)
    hits = []
    for value in (1, 1, 2):
        (tmp_path / "omfl_callee.py").write_text(
            f"{header}@hot\ndef inner():\n    return {value}\n"
        )
        compiled._fingerprint.cache_clear()
        outer = importlib.import_module("omfl_caller").outer
        assert outer() == value
        hits.append(sum(outer.stats.cache_hits.values()))
        del sys.modules["omfl_caller"], sys.modules["omfl_callee"]
    assert hits == [0, 1, 0]


def test_kernels_run_where_nothing_is_writable(monkeypatch, tmp_path):
    from omfl_gym import compiled

    (tmp_path / "file").touch()
    monkeypatch.setattr(compiled, "_cache_candidates", lambda: [tmp_path / "file" / "below"])
    monkeypatch.setattr(compiled, "_cache_root", compiled._cache_root.__wrapped__)
    assert compiled._cache_root() is None
    assert compiled.hot(lambda x: x + 1)(1) == 2
