"""Command lines that each release took still run. Each was tried on its release."""

import json
import shlex
from pathlib import Path

import pytest

import omfl_agents

GAME = "OMFL-v0 --set n=6 --set k=2 --set horizon=12"
QUICK = f"compare {GAME} --agents stay --episodes 2"
FLIGHTS = "--log nyc-flights --k 2 --nodes 6"
TOWN = "--log town-calls --weight visits --map town-roads --symmetric mean --start town-depots"
LINES = {
    "0169491": [
        "list",
        f"train {GAME} --steps 64 --seed 1 --out run",
        f"compare {GAME} --agents stay,run --episodes 2 --seed 3 --checkpoints 4 --time-limit 9",
        f"compare {FLIGHTS} --agents pretrained --report report.html --plan moves.csv --json",
        f"optimum {FLIGHTS} --checkpoints 4 --plan best.txt",
        "optimum --map us-cities --k 2 --json",
        f"play {GAME} --agents dga,stay --out episode.gif",
        "benchmark OMFL-Uniform-v0 --steps 64 --episodes 2 --seeds 1 --csv suite.tsv",
        f"{QUICK} --seed 1 --seed 2 --set k=3 --csv scores.tsv --plan moves.json",
    ],
    "9378f7c": [
        f"compare {FLIGHTS} --window 32 --agents guarded:dga --reference stay",
        f"compare {TOWN} --window 14d --agents stay --reference dga --plan town.geojson",
        f"optimum {TOWN} --plan best.xlsx",
        f"train {GAME} --set 'map_seed=range(2)' --steps 64 --out maps",
        f"train {FLIGHTS} --window 32 --steps 64 --out flights",
        f"dataset {GAME} --agent dga --episodes 2 --out datasets",
    ],
    "0d88f58": [
        f"train {GAME} --robust --steps 64 --out robust",
        f"compare {GAME} --agents guarded:robust --episodes 2 --attack-budget 8",
        f"compare {FLIGHTS} --window 32 --stride 16 --ties file --agents forecast --agents dga",
        "optimum --map us-cities --weight population --k 2 --k 3",
    ],
    "25ad8fc": [
        "advise --log town-calls --start town-depots --last 90d --save-map sites.csv --json",
        "advise --log town-calls --start town-depots --map sites.csv --agent dga --plan now.csv",
        f"advise {TOWN} --last 100 --report advice.html",
        "compare --log town-calls --start town-depots --nodes 6 --window 24 --agents move-once",
        f"compare {FLIGHTS} --start best --drop-far --agents 'dga(alpha=1, beta=8)' --ratio 1.5",
        f"benchmark {GAME} --sweep move_cost=1,4 --agents stay,dga --episodes 2 --out prices",
    ],
}


@pytest.mark.slow
@pytest.mark.filterwarnings("default::UserWarning")
@pytest.mark.parametrize("release", LINES)
def test_a_releases_command_lines_run(release, omfl):
    for line in LINES[release]:
        status, out, err = omfl(*shlex.split(line))
        assert status == 0 and out, (line, err)


@pytest.mark.filterwarnings("default::UserWarning")
def test_what_is_ignored_draws_a_warning(omfl):
    flags = "--seed 1 --seed 2 --set k=3 --csv x.tsv --plan x.json --reference stay --json"
    status, out, err = omfl(*f"{QUICK} {flags}".split())
    result = json.loads(out)
    assert (status, result["seed"], result["scenario"]["k"]) == (0, 2, 3)
    for words in ("--seed is given twice", "k twice", "x.tsv holds CSV", "x.json holds CSV"):
        assert words in err
    assert Path("x.tsv").read_text("utf-8-sig").startswith("agent,optimum,")


def test_a_backtest_still_has_the_attribute_practice():
    arguments = {"requests": [1, 5, 7, 2] * 25}
    result = omfl_agents.compare("OMFL-v0", ["stay"], arguments, window=5, reference="stay")
    assert result.backtest.practice == 70
