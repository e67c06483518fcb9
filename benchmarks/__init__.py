"""The scripts behind the figures in the docs. Run one as `python -m benchmarks.NAME`."""

import os
from pathlib import Path

#: The public recordings and sounds.
DATA = Path(os.environ.get("BCI_TEST_DATA", Path(__file__).parents[2] / "shared"))
