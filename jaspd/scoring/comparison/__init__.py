"""Models and baselines side by side, as `jaspd compare` reports them."""
