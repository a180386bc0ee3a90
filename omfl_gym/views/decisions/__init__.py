"""The decision view: when to ask the player, what to offer, and how to reward the answer."""
