"""Users' own functions, models and wrappers, made to play the plain environment."""
