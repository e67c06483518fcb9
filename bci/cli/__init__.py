"""The `bci` command. Commands are thin, and import what is slow inside their bodies."""
