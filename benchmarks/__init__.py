"""Cross-validation, the paper's tables and speed: `python -m benchmarks.run`."""
