"""The operator's window: PyQt5 and pyqtgraph views of a session's snapshots."""
