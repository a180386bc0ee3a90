"""What is practised on, what is tested on, and the one way to play episodes."""
