"""Input that is too large is refused before it uses up the memory."""

import gzip
import json
import subprocess
import sys
import zipfile

import pytest

SCRIPT = """
import json, resource, sys
import gymnasium as gym, numpy as np
import omfl_gym
from omfl_gym import read_log, read_metric
gym.make("OMFL-v0")
resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30, 2 * 2**30))
for code in json.load(sys.stdin):
    try:
        eval(code)
        print("accepted")
    except ValueError as error:
        print(error)
"""


LIMITS = {
    "gym.make('OMFL-v0', n=50_000)": "at most 5,000 nodes",
    "gym.make('OMFL-v0', metric=np.broadcast_to(1.0, (50_000, 50_000)))": "at most 5,000 nodes",
    "gym.make('G-OMFL-v0', n=100_001, k=1)": "at most 100,000",
    "gym.make('G-OMFL-v0', n=100_000, k=50)": "actions; the limit is 5,000,000",
    "gym.make('G-OMFL-v0', n=100_000, k=1).unwrapped.distances": "at most 5,000 nodes",
    "gym.make('OMFL-v0', horizon=10_000_001)": "at most 10,000,000",
    "gym.make('OMFL-v0', requests=range(10**10))": "the limit is 10,000,000",
    "gym.make_vec('OMFL-v0', 10**9)": "the limit is 4 GiB",
    "read_log('huge.csv')": "MiB; the limit is 256",
    "read_log('bomb.gz')": "unpacks to over 256 MiB",
    "read_metric('bomb.zip')": "unpacks to 300 MiB",
    "read_log('long.csv')": "more than 10,000,000",
    "read_log('points.csv')": "group them into fewer with nodes=",
    "read_metric('points.csv')": "at most 5,000 nodes",
    "read_metric('huge.tsp')": "at most 5,000 nodes",
    "read_metric('huge.txt')": "at most 5,000 nodes",
    "gym.make('OMFL-v0', metric='uniform', n=100_000, k=40).reset()": "accepted",
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
@pytest.mark.slow
def test_each_limit_refuses_under_a_memory_cap_of_2_gb(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # its threads reserve address space
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(3 * 2**30)
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"0" * 2**20) * 3000)
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bomb:
        bomb.writestr("map.csv", b"0" * (300 * 2**20))
    (tmp_path / "long.csv").write_text("place\n" + "a\n" * 10_100_000)
    (tmp_path / "points.csv").write_text("x,y\n" + "".join(f"{i},1\n" for i in range(30_000)))
    (tmp_path / "huge.tsp").write_text("DIMENSION: 85900\nEDGE_WEIGHT_TYPE: EUC_2D\n")
    (tmp_path / "huge.txt").write_text("90000 90000 5\n1 2 3\n")
    answers = subprocess.check_output(
        [sys.executable, "-c", SCRIPT], input=json.dumps(list(LIMITS)), cwd=tmp_path, text=True
    )
    for answer, expected in zip(answers.splitlines(), LIMITS.values(), strict=True):
        assert expected in answer
