"""Settings that the docstring examples share with the tests."""

import os

os.environ["NSV_OFFLINE"] = "1"
os.environ["NSV_PROGRESS"] = "0"
