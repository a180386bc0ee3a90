"""How much regret a trained requester gives default DGA, beside the generators and opponents.

On the default plane, and on a uniform space where Phases can play too.
"""

import tempfile
import time
from typing import Any

import omfl_agents
from omfl_gym.requests.generators import GENERATORS

MAPS: dict[str, dict[str, Any]] = {"plane": {}, "uniform": {"metric": "uniform", "n": 12}}


def regret_of_dga(arguments: dict[str, Any], requests: Any) -> str:
    episodes = 200 if requests in GENERATORS else 1
    given = arguments | {"requests": requests}
    result = omfl_agents.compare("OMFL-v0", ["dga"], given, episodes, reference="dga")
    return f"{result.agents['dga'].regret:6.2f} over {result.regret_curve('dga')[0][-1]} requests"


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
