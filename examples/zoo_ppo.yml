# PPO's settings for zoo_ppo.py. Of five that were tried, these had the least regret on episodes
# from seed 500,000, which the test does not use.
OMFL-Migration-v0:
  policy: MlpPolicy
  n_timesteps: 400000
  n_envs: 32
  n_steps: 64
  batch_size: 256
  n_epochs: 4
  learning_rate: lin_0.005
  gamma: 0.99
  gae_lambda: 0.8
  ent_coef: 0.01
