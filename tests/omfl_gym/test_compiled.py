"""Compiling with numba, its cache, and running without it."""

import ast
import compileall
import importlib
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("definition", "use"),
    [("@hot\ndef inner():\n    return {}", "inner()"), ("inner = {}", "inner")],
)
def test_a_change_in_another_file_reaches_a_cached_kernel(tmp_path, monkeypatch, definition, use):
    from omfl_gym import compiled

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(compiled, "_cache_root", lambda: tmp_path / "cache")
    header = "from omfl_gym.compiled import hot\n"
    caller = f"from omfl_callee import inner\n@hot\ndef outer():\n    return {use}\n"
    (tmp_path / "omfl_caller.py").write_text(header + caller)
    hits = []
    for value in (1, 1, 2):
        (tmp_path / "omfl_callee.py").write_text(header + definition.format(value))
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


def test_python_never_calls_what_was_compiled_with_no_way_in():
    """numba would crash the process, and not raise."""
    root = Path(__file__).parents[2]
    files = [path for part in ("omfl_gym", "agents") for path in (root / part).rglob("*.py")]
    trees = {path: ast.parse(path.read_text(encoding="utf-8")) for path in files}

    def decorated(node, *names):
        return any(getattr(item, "id", "") in names for item in getattr(node, "decorator_list", []))

    sealed = {
        node.name
        for tree in trees.values()
        for node in tree.body
        if decorated(node, "inline", "subroutine")
    }
    assert "sigma" in sealed
    called = set()
    for path, tree in trees.items():
        local = {node.name for node in tree.body if decorated(node, "inline", "subroutine")}
        imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        local |= {alias.name for node in imports for alias in node.names} & sealed
        for node in tree.body:
            if not decorated(node, "kernel", "hot", "inline", "subroutine"):
                calls = [call.func for call in ast.walk(node) if isinstance(call, ast.Call)]
                called |= {(path.name, f.id) for f in calls if getattr(f, "id", "") in local}
    assert not called


def test_only_functions_that_count_no_references_look_a_lanes_map_up():
    """Any other would free the arrays that it is handed, and crash some time later."""
    root = Path(__file__).parents[2]
    callers = {}
    for path in (path for part in ("omfl_gym", "agents") for path in (root / part).rglob("*.py")):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            calls = [each.func for each in ast.walk(node) if isinstance(each, ast.Call)]
            names = {getattr(each, "id", "") for each in calls}
            if names & {"costs_at", "rules_at", "scales_at", "table_at"}:
                callers[path.name, node.name] = [each.id for each in node.decorator_list]
    assert len(callers) > 8 and all(each in (["hot"], ["inline"]) for each in callers.values())


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("content", [b"", b"\x80\x04half a pickle"])
def test_a_damaged_file_in_the_cache_is_compiled_anew(tmp_path, monkeypatch, ending, content):
    from omfl_gym import compiled

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(compiled, "_cache_root", lambda: tmp_path / "cache")
    source = "from omfl_gym.compiled import hot\n@hot\ndef seven():\n    return 7\n"
    (tmp_path / "omfl_damaged.py").write_text(source)
    hits = []
    for run in range(3):
        seven = importlib.import_module("omfl_damaged").seven
        assert seven() == 7
        hits.append(sum(seven.stats.cache_hits.values()))
        del sys.modules["omfl_damaged"]
        if run == 0:
            (stored,) = tmp_path.rglob(f"*.{ending}")
            stored.write_bytes(content)
    assert hits == [0, 0, 1]


@pytest.mark.slow
def test_both_packages_work_from_a_zip(tmp_path):
    root = Path(__file__).parents[2]
    with zipfile.ZipFile(tmp_path / "code.zip", "w") as archive:
        for package in (root / "omfl_gym", root / "agents" / "omfl_agents"):
            for path in package.rglob("*"):
                if "__pycache__" not in path.parts:
                    archive.write(path, path.relative_to(package.parent))
    code = """
import gymnasium as gym, omfl_agents, omfl_gym
env = gym.make("OMFL-Warehouses-v0")
env.step(omfl_agents.make("pretrained", env).predict(env.reset(seed=0)[0])[0])
print(omfl_gym.__file__, len(omfl_gym.read_log("nyc-flights").requests))
"""
    variables = os.environ | {
        "PYTHONPATH": str(tmp_path / "code.zip"),
        "XDG_CACHE_HOME": str(tmp_path),
    }
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, env=variables, cwd=tmp_path, capture_output=True, text=True)
    assert "code.zip" in done.stdout and done.stdout.split()[-1] == "1098", done.stderr


WITHOUT_JIT = """
import gymnasium as gym, omfl_gym, omfl_agents
for env_id in ("OMFL-v0", "G-OMFL-v0", "M-OMFL-Plane-v0"):
    for view in (None, "decisions", "shortlist", "graph"):
        env = gym.make(env_id, view=view, n=6, k=2, horizon=20)
        env.reset(seed=1)
        action, ended, total = 0, False, 0
        while not ended:
            action = (action + 1) % 3
            _, reward, *ends, _ = env.step(action)
            ended, total = any(ends), total + reward
        print(round(total, 6))
small = {"n": 6, "k": 2, "horizon": 20}
result = omfl_agents.compare("OMFL-v0", "pretrained,replan", small, 2, reference="dga")
print([round(score.regret, 6) for score in result.agents.values()])
"""


def test_both_packages_run_as_plain_python_with_the_same_results(capsys):
    command = [sys.executable, "-W", "error", "-c", WITHOUT_JIT]
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    plain = subprocess.run(command, env=variables, capture_output=True, text=True)
    exec(WITHOUT_JIT, {})
    assert (plain.stderr, plain.stdout) == ("", capsys.readouterr().out)


def test_a_full_disk_costs_only_the_cache(tmp_path, monkeypatch):
    from numba.core.caching import IndexDataCacheFile

    from omfl_gym import compiled

    def no_room(*_):
        raise OSError("No space left on device")

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(compiled, "_cache_root", lambda: tmp_path / "cache")
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", no_room)
    source = "from omfl_gym.compiled import hot\n@hot\ndef seven():\n    return 7\n"
    (tmp_path / "omfl_full.py").write_text(source)
    assert importlib.import_module("omfl_full").seven() == 7
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_users_own_numba_code_is_not_listened_to():
    code = "import numba; from omfl_gym import compiled; print(numba.njit(eval('lambda: 7', {}))())"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("7\n", "")


@pytest.mark.slow
def test_an_install_without_sources_compiles_without_a_cache(tmp_path):
    source = Path(__file__).parents[2] / "omfl_gym"
    package = shutil.copytree(
        source, tmp_path / "omfl_gym", ignore=shutil.ignore_patterns("__pycache__")
    )
    compileall.compile_dir(package, legacy=True, quiet=1)
    for path in package.rglob("*.py"):
        path.unlink()
    code = (
        "from omfl_gym.requests import stream as s\n"
        "print(s.__file__[-3:], len(s.first_states(s.np.ones(2, 'u8'))))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).split() == [
        b"pyc",
        b"2",
    ]


NESTED = """
import numpy as np
from omfl_gym.compiled import hot, inline, kernel, subroutine

@kernel
def total(n):
    return np.ones(n).sum()

@subroutine
def twice(n):
    return total(n) + total(3)

@inline
def thrice(n):
    return twice(n) + total(n)

@hot
def outer(n):
    return thrice(n)

@kernel
def other(n):
    return thrice(n) + 1
"""


def start_nested(folder, statement, before=""):
    """Start a process that has the functions above, and a cache in `folder`."""
    if not (folder / "omfl_nested.py").exists():
        (folder / "omfl_nested.py").write_text(NESTED)
    command = [sys.executable, "-c", f"{before}\nfrom omfl_nested import *\n{statement}"]
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    return subprocess.Popen(command, cwd=folder, env=variables, stdout=subprocess.PIPE, text=True)


def printed(process):
    output = process.communicate()[0]
    assert process.returncode == 0
    return output.split()


def test_cached_code_needs_no_other_file_of_the_cache(tmp_path):
    assert printed(start_nested(tmp_path, "print(outer(5), len(total.signatures))")) == [
        "13.0",
        "1",
    ]
    for stored in tmp_path.rglob("*total*.nb?"):
        stored.unlink()
    # The callee is compiled anew under another name, and a new caller links the cached parts.
    statement = "print(outer(5), len(outer.stats.cache_hits), total(2), other(5), outer(6))"
    assert printed(start_nested(tmp_path, statement)) == ["13.0", "1", "2.0", "14.0", "15.0"]


def test_processes_share_an_empty_cache_and_follow_a_killed_one(tmp_path):
    dies = "import os, numba.core.caching as c\n"
    dies += "c.IndexDataCacheFile._save_data = lambda *_: os._exit(9)"
    killed = start_nested(tmp_path, "outer(5)", dies)
    killed.communicate()
    assert killed.returncode == 9 and list(tmp_path.rglob("*.nbi"))
    both = [start_nested(tmp_path, "print(outer(5), other(5))") for _ in range(2)]
    assert [printed(process) for process in both] == [["13.0", "14.0"]] * 2


def test_an_unknown_numba_compiles_in_its_own_way(tmp_path):
    newer = "import numba; numba.version_info = numba.version_info._replace(short=(0, 99))"
    statement = "print(outer(5), type(outer.overloads[outer.signatures[0]].library).__name__)"
    assert printed(start_nested(tmp_path, statement, newer)) == ["13.0", "JITCodeLibrary"]


@pytest.mark.parametrize("damage", ["a changed byte", "another signature's code"])
def test_wrong_code_in_a_sound_file_is_compiled_anew(tmp_path, monkeypatch, damage):
    from omfl_gym import compiled

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(compiled, "_cache_root", lambda: tmp_path / "cache")
    source = "from omfl_gym.compiled import hot\n@hot\ndef half(x):\n    return x / 2\n"
    (tmp_path / "omfl_wrong.py").write_text(source)
    half = importlib.import_module("omfl_wrong").half
    assert (half(3), half(0.5)) == (1.5, 0.25)
    del sys.modules["omfl_wrong"]
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    changed = for_floats.read_bytes().replace(b"ELF", b"ELK")
    if damage == "a changed byte" and changed == for_floats.read_bytes():
        pytest.skip("this system's object files have another format")
    for_floats.write_bytes(changed if damage == "a changed byte" else for_integers.read_bytes())
    half = importlib.import_module("omfl_wrong").half
    assert half(0.5) == 0.25 and not half.stats.cache_hits
    del sys.modules["omfl_wrong"]
