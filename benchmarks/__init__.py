"""Speed and memory measurements, run from a checkout as `python -m benchmarks.NAME`."""
