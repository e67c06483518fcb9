"""Wires the parts into the jobs: calibrate, retrieve, run, replay and demo."""
