"""Benchmarks of speed, memory and the papers' experiments."""
