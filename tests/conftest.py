import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import omfl_gym  # noqa: F401

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the garbage collector all that is imported by now, such as torch."""
    gc.freeze()
    # Collecting less often saves a few percent of the time that the tests take.
    gc.set_threshold(100_000)


@pytest.fixture(autouse=True)
def brief_tuning(request, monkeypatch):
    """Every comparison tunes DGA. Only the tests of tuning itself need that done thoroughly."""
    if not request.node.get_closest_marker("full_tuning"):
        monkeypatch.setattr("omfl_agents.tuning._MOST_EPISODES", 16)


@pytest.fixture(autouse=True)
def brief_validation(request, monkeypatch):
    """The quick tests' trainings are tiny, and would spend most of their time on validation."""
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr("omfl_agents.training.task.MOST_EPISODES", 32)


@pytest.fixture(autouse=True)
def no_learning_curve(request, monkeypatch):
    """Drawing it takes longer than these tests' trainings do."""
    if not request.node.get_closest_marker("draws_curve"):
        monkeypatch.setattr("omfl_agents.training.monitor.Monitor.save_curve", lambda *_: None)


@pytest.fixture
def reference_data():
    if "OMFL_REFERENCE_DATA" not in os.environ:
        pytest.skip("set OMFL_REFERENCE_DATA to a folder with orlib/, tsplib/ and logs/")
    return Path(os.environ["OMFL_REFERENCE_DATA"])


@pytest.fixture
def omfl(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and returns its status, output and errors."""
    from omfl_agents.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
