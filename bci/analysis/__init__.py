"""Offline statistics, sources and reports."""
