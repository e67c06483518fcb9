"""What every layer shares: errors, channels, messages, files and LSL settings."""
