"""A row of results, as JSON, CSV and pandas show it."""

from typing import Any

Record = dict[str, Any]
