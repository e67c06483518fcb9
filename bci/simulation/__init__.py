"""The virtual listener and the virtual amplifiers."""
