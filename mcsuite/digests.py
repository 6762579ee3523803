"""Short names for plain data, which are the same on every machine."""

import hashlib
import json


def digest(*values: object) -> str:
    """Give 16 hexadecimal digits. The order of a mapping's keys counts."""
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:16]
