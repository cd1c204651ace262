"""The lock on the precision. It stands apart so that a worker can start without SymPy."""

import threading

# FLINT keeps its precision in one variable for the whole process.
PRECISION_LOCK = threading.RLock()
