"""Make Python's standard library use its fallbacks for two functions that Wine 8 lacks."""

import _winapi
import sys

del _winapi.CopyFile2
sys.modules["_wmi"] = None  # It calls VariantToString.
