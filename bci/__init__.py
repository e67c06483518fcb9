"""An auditory brain-computer interface that finds the sounds a listener has in mind."""

__version__ = "0.1.0"
