"""Bounds on the best of all subsets and precoders, one way for each kind of objective."""
