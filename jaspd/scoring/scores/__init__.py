"""Anyone's antennas or precoders against a dataset, as `jaspd score` reports them."""
