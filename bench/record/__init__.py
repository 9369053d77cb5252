"""The record of a run, which `bench` writes and `reports` reads. It imports nothing else of `bench`."""
