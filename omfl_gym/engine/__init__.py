"""The rules of the game, once, for any number of episodes side by side."""
