"""How values are written into the library's columns."""

import json
import zlib
from datetime import UTC, datetime
from typing import Any


def to_text(value: Any) -> str:
    return json.dumps(value, allow_nan=False, separators=(",", ":"))


def pack(value: Any) -> bytes | None:
    return None if value is None else zlib.compress(to_text(value).encode(), 3)


def unpack(blob: bytes | None) -> Any:
    return None if blob is None else json.loads(zlib.decompress(blob))


def timestamp(moment: datetime | None = None) -> str:
    return (moment or datetime.now(UTC)).astimezone(UTC).isoformat(timespec="microseconds")
