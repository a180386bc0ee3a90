"""Plays any number of episodes side by side, by the rules of the game."""
