"""Usual and attacked regret of the rules, a trained policy and a robust one.

python benchmarks/worst_case.py FOLDER ID... [--seeds N] [--steps N] [--budget N]

Runs that FOLDER already holds are not trained again.
"""

import argparse
from pathlib import Path

import omfl_agents
from omfl_agents.policies.runs import read_description
from omfl_agents.words import figure


def run_of(folder: Path, env_id: str, seed: int, steps: int | None, robust: bool) -> Path:
    out = folder / f"{env_id}-{'robust' if robust else 'plain'}-{seed}"
    if not out.exists():
        omfl_agents.train(env_id, None, steps, seed, out, progress=False, robust=robust)
        print(f"{out.name}: trained in {read_description(out)['training']['seconds']:.0f} s")
    return out


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("ids", nargs="+")
    parser.add_argument("--seeds", type=int, default=1, help="of robust training")
    parser.add_argument("--steps", type=int)
    parser.add_argument("--budget", type=int, help="of the test's attack")
    parser.add_argument("--agents", default="dga", help="names; 'plain' is omfl train")
    given = parser.parse_args()
    for env_id in given.ids:
        agents: dict[str, str | Path] = {name: name for name in given.agents.split(",")}
        if "plain" in agents:
            agents["plain"] = run_of(given.folder, env_id, 0, given.steps, robust=False)
        for seed in range(given.seeds):
            agents[f"robust {seed}"] = run_of(given.folder, env_id, seed, given.steps, robust=True)
        result = omfl_agents.compare(env_id, agents, reference="dga", attack=given.budget or True)
        cells = [
            f"{name} {figure(row.regret)}, {figure(row.attacked_regret)}"
            for name, row in result.agents.items()
        ]
        print(f"{env_id}: {'; '.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
