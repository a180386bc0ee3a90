"""Policies that are trained: the network, its training and its storage."""
