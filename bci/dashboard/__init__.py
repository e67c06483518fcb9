"""The operator's window: PyQt5 and pyqtgraph views of a session's snapshots."""

import os

os.environ.setdefault("PYQTGRAPH_QT_LIB", "PyQt5")  # pip installs PyQt6 too, for PsychoPy
