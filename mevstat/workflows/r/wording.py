"""Messages in R's terms."""

import json
from collections.abc import Mapping


def r_argument(keyword: str, value: object) -> str:
    return f"`{keyword}`" if value is None else f"{keyword} = {r_value(value)}"


def r_value(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, Mapping):
        return f"list({', '.join(f'{key} = {r_value(item)}' for key, item in value.items())})"
    if isinstance(value, list | tuple):
        return f"c({', '.join(map(r_value, value))})"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else str(value)


def for_r(message: str) -> str:
    return message
