"""The presenter: window, keys, audio outputs and markers."""
