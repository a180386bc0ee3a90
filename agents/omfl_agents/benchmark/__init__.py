"""The suite: training and evaluation over many scenarios and seeds."""
