"""`omfl list`."""


def listing() -> None:
    """Show the scenarios, the agents, the names that --set takes, and the bundled data.

    \b
    Example: omfl list
    """
    from omfl_agents.formatting import aligned
    from omfl_agents.registry import agent_names
    from omfl_gym.envs.arguments import REQUESTS, SERVICES
    from omfl_gym.problem.maps import MAP_NAMES, US_CITIES
    from omfl_gym.rewards import REWARDS
    from omfl_gym.scenarios import SCENARIOS

    names = {"metric": MAP_NAMES, "requests": REQUESTS, "service": SERVICES, "reward": REWARDS}
    sections = {
        "Scenarios": {env_id: scenario.summary for env_id, scenario in SCENARIOS.items()},
        "Agents": agent_names()
        | {
            "FOLDER": "a policy from omfl train",
            "module:name": "your own function, Agent class or model",
            "module:Class-tuned": "your own Agent class, tuned on its grid",
            "NAME(key=value)": "any of these with settings, as in dga(alpha=1.5, beta=4)",
            "sb3:FILE.zip": "a saved Stable-Baselines3 model; opening it runs its code",
            "guarded:NAME": "any of these, kept near DGA's cost",
        },
        "Names for --set": {key: ", ".join(values) for key, values in names.items()},
        "Bundled data": {
            "--log nyc-flights": "destinations of 1,098 flights out of New York",
            "--log nyc-flights-long": "the same for 16,459 flights, enough for a backtest",
            f"--map {US_CITIES}": "the 200 largest cities",
            "--log town-calls": "calls for repairs in a made-up town, with weights",
            "--map town-roads": "that town's roads, some of them one-way",
            "--start town-depots": "where its three depots stand",
        },
    }
    tables = {
        title: aligned([(f"  {name}", about) for name, about in rows.items()], (0, 1))
        for title, rows in sections.items()
    }
    print("\n\n".join(f"{title}\n{table}" for title, table in tables.items()))
