"""Run by `make test-ray`, inside a network namespace that has only loopback."""

import os
import runpy
import signal
import socket
from functools import partial
from pathlib import Path

import pytest
import ray
from ray.cluster_utils import Cluster
from stable_baselines3 import PPO

import omfl_gym
from omfl_agents import make_vec_env, sweep, trained
from omfl_agents.benchmark import run
from omfl_agents.benchmark.jobs import run_job

COMMAND = ("benchmark", "M-OMFL-ForcedMoves-v0", "OMFL-Uniform-v0", "--json")
COMMAND += ("--steps", 256, "--episodes", 5, "--seeds", 1)


@pytest.fixture(scope="module")
def address():
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "use make test-ray"
    node = {"num_cpus": 1, "object_store_memory": 2**28, "node_ip_address": "127.0.0.1"}
    cluster = Cluster(initialize_head=True, head_node_args=node | {"include_dashboard": False})
    cluster.add_node(**node)
    yield cluster.address
    cluster.shutdown()


@pytest.mark.full_tuning
def test_a_benchmark_on_ray_equals_the_local_one_although_a_worker_is_killed(
    address, omfl, tmp_path, monkeypatch
):
    def die_once(marks, job):
        Path(marks, f"node-{ray.get_runtime_context().get_node_id()}").touch()
        if job.seed == 0 and not Path(marks, "killed").exists():
            Path(marks, "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return run_job(job)

    status, local, _ = omfl(*COMMAND, "--out", "local")
    monkeypatch.setattr(run, "run_job", partial(die_once, tmp_path))
    assert omfl(*COMMAND, "--out", "far", "--ray", address)[:2] == (status, local) and status == 0
    assert (tmp_path / "killed").exists() and len(list(tmp_path.glob("node-*"))) == 2
    near, far = (Path(folder, "OMFL-Uniform-v0-seed-0/weights.npz") for folder in ("local", "far"))
    assert far.read_bytes() == near.read_bytes()


def test_the_rllib_example_trains(address):
    example = runpy.run_path(Path(__file__).parents[2] / "examples" / "rllib_shortlist.py")
    with ray.init(address=address):
        returns = example["train"](2)
    assert len(returns) == 2 and -30 < returns[-1] < 0


def test_a_users_learner_on_a_users_id_gives_the_same_rows_on_ray(address, tmp_path):
    def learn(env_id, env_kwargs, seed):
        return PPO("MlpPolicy", make_vec_env(env_id, 2, **env_kwargs), n_steps=32, seed=seed).learn(
            64
        )

    omfl_gym.register("Far-v0", "OMFL-v0", n=6, k=2, requests=lambda rng: rng.integers(6, size=12))
    call = partial(
        sweep,
        "Far-v0",
        {"move_cost": [1, 2]},
        {"ppo": trained(learn)},
        seeds=2,
        episodes=5,
        reference="stay",
    )
    assert call(out=tmp_path / "far", ray=address) == call(out=tmp_path / "near")
    assert len(list(tmp_path.glob("far/trained-ppo/*/model.zip"))) == 4
