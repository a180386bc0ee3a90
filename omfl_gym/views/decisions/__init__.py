"""The decision view: when the player decides, among which options, and for what reward."""
