"""JSON that every reader takes."""

import json
import math
from typing import Any


def to_json(record: Any) -> str:
    """Strict JSON, in which NaN and the infinities are null."""
    return json.dumps(_finite(record), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
