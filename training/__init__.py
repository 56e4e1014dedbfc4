"""Rebuilds the weights of the learned detector. It is not part of the installed package."""
