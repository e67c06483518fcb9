"""Evidence, stopping, scheduling and ranking (pure)."""
