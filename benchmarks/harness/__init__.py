"""What the benchmarks share: scenes with known geometry, noise, scoring, the peers, tables and plots."""
