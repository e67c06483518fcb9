"""The XDF writer, file readers, amplifier profiles, event tables and export."""
