"""Samples as a network takes them."""
