"""Generated plants, replays, stress campaigns and benchmarks."""
