"""Notes each fallback to the extensive form in a file, so that conftest.py can fail the test that caused it.

The tests put this folder on PYTHONPATH, so Python runs this file in every command and dask worker that they start.
"""

import logging
import os

VARIABLE = "CLSC_TEST_FALLBACKS"


def _note(record):
    if record.levelno >= logging.WARNING:
        with open(os.environ[VARIABLE], "a", encoding="utf-8") as file:
            print(record.getMessage(), file=file)
    return True


def record_fallbacks():
    """The solver logs a warning for a fallback, and for nothing else."""
    logging.getLogger("clsc.solver").addFilter(_note)


if __name__ == "sitecustomize" and VARIABLE in os.environ:
    record_fallbacks()
