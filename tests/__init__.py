"""A regular package, or the `tests` that moviepy installs would hide it."""
