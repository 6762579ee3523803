"""Import matplotlib, whatever backend the environment names.

A notebook's shell commands inherit its MPLBACKEND, which another environment may lack. Our
figures are drawn without any.
"""

import os
import sys
from contextlib import suppress


def import_matplotlib() -> None:
    if "matplotlib" in sys.modules or "MPLBACKEND" not in os.environ:
        return
    backend = os.environ.pop("MPLBACKEND")
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend
