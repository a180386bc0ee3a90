"""The train-test split, its episodes, and the one way to play them."""
