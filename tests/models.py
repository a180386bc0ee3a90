"""The helpers that need Stable-Baselines3."""

import gymnasium as gym
import numpy as np
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO


def plain_loop(env, policy, episodes=3):
    """The final cost of each episode. `policy` is a function, or has SB3's `predict`."""
    costs = []
    for seed in range(episodes):
        (obs, _), state, first, over = env.reset(seed=seed), None, True, False
        while not over:
            if hasattr(policy, "predict"):
                masks = env.get_wrapper_attr("action_masks")()
                extra = {"action_masks": masks} if isinstance(policy, MaskablePPO) else {}
                action, state = policy.predict(obs, state, np.array([first]), True, **extra)
            else:
                action = policy(obs)
            obs, _, terminated, truncated, info = env.step(action)
            first, over = False, terminated or truncated
        costs.append(info["cost"])
    return costs


def untrained(algorithm, env):
    """Large random weights make for varied actions."""
    kind = "MultiInput" if isinstance(env.observation_space, gym.spaces.Dict) else "Mlp"
    if kind == "MultiInput" and algorithm is RecurrentPPO:  # it cannot build one for this space
        algorithm = PPO
    memory = {"lstm_hidden_size": 8} if algorithm is RecurrentPPO else {}
    options = {"net_arch": [8], "ortho_init": False} | memory
    name = f"{kind}{'Lstm' if memory else ''}Policy"
    model = algorithm(name, env, n_steps=64, seed=100, policy_kwargs=options)
    for weights in model.policy.parameters():
        weights.data *= 4
    return model


def same_step_batch(env_id="OMFL-v0", lanes=3, **kwargs):
    return gym.make_vec(env_id, lanes, autoreset_mode="SameStep", **kwargs)
