"""LSL inlets, stream discovery and the acquisition thread."""
