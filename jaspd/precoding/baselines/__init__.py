"""The precoders that papers compare with. Where one misses a minimum rate, it proves nothing."""
