"""The Gymnasium and PettingZoo interfaces to the engine."""
