"""The generators of requests, and their random stream."""

import gymnasium as gym
import numpy as np
import pytest

from omfl_gym.requests import Growth, HotSpots, Migration, Windows, Zipf
from omfl_gym.requests.stream import first_states, next_bits
from tests.games import on_line


def episodes(count, horizon=256, **kwargs):
    envs = gym.make_vec("OMFL-v0", count, horizon=horizon, **kwargs)
    first = envs.reset(seed=0)[0]["request"]
    later = [envs.step(np.zeros(count, int))[0]["request"] for _ in range(horizon - 1)]
    return np.column_stack([first, *later])


def test_the_stream_gives_splitmix64s_published_values():
    stream = np.array([1234567], np.uint64)
    assert [next_bits(stream), next_bits(stream)] == [6457827717110365317, 3203168211198807973]


def test_uniform_requests_favour_no_node():
    shares = np.bincount(episodes(200, requests="uniform").ravel()) / (200 * 256)
    assert shares == pytest.approx([1 / 20] * 20, abs=0.004)


def test_zipf_requests_follow_their_law_and_rank_nodes_anew():
    counts = np.array([np.bincount(row) for row in episodes(20, 4000, n=4, requests=Zipf(1))])
    assert np.sort(counts).mean(axis=0) / 4000 == pytest.approx(
        [3 / 25, 4 / 25, 6 / 25, 12 / 25], abs=0.01
    )
    assert len(set(counts.argmax(axis=1))) == 4


def test_a_hot_spot_jumps_once_in_dwell_requests():
    requests = episodes(200, metric="uniform", n=500, requests=HotSpots(1, dwell=20, noise=0))
    assert (np.diff(requests) != 0).mean() == pytest.approx(1 / 20, rel=0.1)


def test_a_migrating_hot_spot_crosses_from_left_to_right_and_stays():
    requests = episodes(50, metric="grid", n=25, requests=Migration(100, 200, spread=0, noise=0))
    rows, columns = np.divmod(requests, 5)
    assert (np.diff(columns) >= 0).all() and (np.diff(rows) == 0).all()
    assert (columns[:, :12] == 0).all() and (columns[:, 176:] == 4).all()
    assert set(rows[:, 0]) == {0, 1, 2, 3, 4} and len(set(columns[:, 100])) > 1


def test_growth_spreads_outward_from_home():
    requests = episodes(100, 100, metric=on_line(*range(21)), requests=Growth(10, 100, 100))
    reach = np.abs(requests - 10).max(axis=0)
    assert (reach <= (np.arange(1, 101) * 21 / 100 + 1) / 2).all() and reach[-1] == 10


def test_windows_are_consecutive_and_start_anywhere():
    requests = episodes(100, 4, requests=Windows(list(range(10)), 4))
    assert (np.diff(requests) == 1).all() and set(requests[:, 0]) == set(range(7))


def test_the_compiled_hash_is_numpys():
    seeds = np.append(
        np.random.default_rng(0).integers(2**64, size=200, dtype=np.uint64), np.uint64([0, 7])
    )
    expected = [
        np.random.SeedSequence(seed).generate_state(1, np.uint64)[0] for seed in seeds.tolist()
    ]
    assert first_states(seeds).tolist() == expected
