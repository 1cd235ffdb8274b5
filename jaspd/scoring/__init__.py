"""Judging methods: scores, comparisons, sweeps and the benchmark."""
