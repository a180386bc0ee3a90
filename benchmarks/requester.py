"""How much regret a trained requester gives default DGA, beside the generators and opponents.

On the default plane, and on a uniform space where Phases can play too.
"""

import tempfile
import time
from typing import Any

import omfl_agents
from omfl_agents.evaluation.episodes import play
from omfl_agents.evaluation.optima import optima_for
from omfl_agents.evaluation.scores import score
from omfl_gym.envs.arguments import setup_for
from omfl_gym.requests.generators import GENERATORS

MAPS: dict[str, dict[str, Any]] = {"plane": {}, "uniform": {"metric": "uniform", "n": 12}}


def regret_of_dga(arguments: dict[str, Any], requests: Any) -> str:
    setup = setup_for("OMFL-v0", arguments | {"requests": requests})
    played = play(omfl_agents.make("dga", setup), setup, 0, 200 if requests in GENERATORS else 1)
    optima = optima_for(setup.problem, {"dga": played}, None, None, progress=False)["dga"]
    return f"{score(played, optima).regret:6.2f} over {len(played[0].requests)} requests"


def main() -> None:
    for name, arguments in MAPS.items():
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            omfl_agents.train("OMFL-v0", arguments, out=folder, against="dga")
            print(f"{name}: trained in {time.perf_counter() - started:.0f} s")
            sources = {source: source for source in [*GENERATORS, "chase"]}
            sources |= {"phases": "phases"} if name == "uniform" else {}
            for label, source in (sources | {"trained": omfl_agents.load_opponent(folder)}).items():
                print(f"  {label:<10}{regret_of_dga(arguments, source)}", flush=True)


if __name__ == "__main__":
    main()
