"""The side-by-side benchmark. `benches/run` is its entry point."""
