"""Runs first in each Python that a test starts.

Those live for a second or two, and would spend a quarter of that collecting garbage.
"""

import atexit
import gc

gc.set_threshold(50_000)
atexit.register(gc.freeze)
