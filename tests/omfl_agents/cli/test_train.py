"""`omfl train`."""

from pathlib import Path

import pytest

from tests.trainings import description, interrupt_at

FLAGS = ("OMFL-v0", "--set", "n=6", "--set", "k=2", "--set", "horizon=16")


def test_ctrl_c_says_how_to_go_on_and_resuming_repeats_no_steps(omfl, monkeypatch):
    Path("settings.toml").write_bytes(
        "lanes = 16\r\nrollout = 16\r\nsearch_steps = 0\r\n".encode("utf-8-sig")
    )
    command = ("train", *FLAGS, "--steps", 2048, "--config", "settings.toml", "--out", "run")
    interrupt_at(monkeypatch, "PPO", 1000)
    status, _, err = omfl(*command)
    assert status == 130 and "--out run --resume" in err and "tuned DGA" in err
    assert omfl(*command)[0] == 2
    status, _, err = omfl(*command, "--resume", "--set", "move_cost=2")
    assert status == 2 and "cannot resume" in err
    assert omfl(*command, "--resume")[0] == 0
    steps = [entry["steps"] for entry in description("run")["validation"]]
    assert steps == list(range(0, 2049, 256)) and description("run")["finished"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gama = 0.9", "did you mean 'gamma'"),
        ("gamma = ", "settings.toml: Invalid"),
        ("algo = 'ppo'", "did you mean 'PPO'"),
    ],
)
def test_a_mistake_in_the_settings_is_named(omfl, text, message):
    Path("settings.toml").write_text(text)
    status, _, err = omfl("train", *FLAGS, "--config", "settings.toml")
    assert status == 2 and message in err and not Path("runs").exists()
