"""The registered ids in a fresh process."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest


def test_an_id_works_with_no_import_and_loads_no_heavy_library():
    code = (
        "import sys, gymnasium as gym; env = gym.make('omfl_gym:OMFL-v0');"
        "env.reset(); env.step(0);"
        "print([m for m in ('torch', 'pandas', 'matplotlib', 'highspy') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("context", ["spawn", "forkserver"])
@pytest.mark.slow
def test_worker_processes_play_the_same_episodes(context):
    envs = gym.make_vec("omfl_gym:OMFL-v0", 1, "async", {"context": context})
    try:
        np.testing.assert_equal(envs.reset(seed=5)[0], gym.make_vec("OMFL-v0", 1).reset(seed=5)[0])
    finally:
        envs.close()
