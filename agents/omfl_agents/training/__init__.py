"""`train`, and its parts: RL by default, robust training, and an evolution strategy beside them."""
