"""Sample timing, causal filters, epochs and signal quality (pure)."""
