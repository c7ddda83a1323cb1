"""Compare a NetCDF file's size with what its header promises.

The library reads the missing end of a classic file as zeros, without a word.
"""

import io
import math
from dataclasses import dataclass
from pathlib import Path
from typing import IO

_WIDTHS = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
_HEADER_BYTES = 2**24


@dataclass(frozen=True)
class ClassicHeader:
    dimensions: dict[str, int]
    size: int
    size_with_one_record: int | None  # None where it has no records


def check_complete(content: Path | bytearray) -> None:
    if isinstance(content, Path):
        with content.open("rb") as file:
            size, promised = content.stat().st_size, _promised_size(file)
    else:
        size, promised = len(content), _promised_size(io.BytesIO(content[:_HEADER_BYTES]))
    if size < promised:
        raise EOFError(f"it has {size:,} of its {promised:,} bytes")


def _promised_size(file: IO[bytes]) -> int:
    head = file.read(64)
    if head.startswith(b"CDF"):
        file.seek(0)
        return classic_header(file).size
    if not head.startswith(b"\x89HDF"):
        return 0
    if len(head) < 64:
        return 64
    # HDF5's superblock gives the end of the file as its third address.
    width, first = (head[13], 24 + 4 * head[8]) if head[8] < 2 else (head[9], 12)
    return int.from_bytes(head[first + 2 * width : first + 3 * width], "little")


def classic_header(file: IO[bytes]) -> ClassicHeader:
    def take(count: int) -> bytes:
        data = file.read(min(count, _HEADER_BYTES))
        if len(data) < count:
            raise EOFError("its header is cut short")
        return data

    version = take(4)[3]

    def number(width: int = 8 if version == 5 else 4) -> int:
        return int.from_bytes(take(width), "big")

    def name() -> str:
        length = number()
        return take(_padded(length))[:length].decode(errors="replace")

    def items() -> range:
        take(4)
        return range(number())

    def skip_attributes() -> None:
        for _ in items():
            name()
            take(_padded(_WIDTHS.get(number(4), 1) * number()))

    records = number()
    dimensions = [(name(), number()) for _ in items()]
    skip_attributes()
    end, slabs = 0, []
    for _ in items():
        name()
        ids = [number() for _ in range(number())]
        if any(n >= len(dimensions) for n in ids):
            raise EOFError("its header is garbled")
        shape = [dimensions[n][1] for n in ids]
        skip_attributes()
        size = _WIDTHS.get(number(4), 1) * math.prod(filter(None, shape))
        number()
        begin = number(4 if version == 1 else 8)
        if shape[:1] == [0]:
            slabs.append((begin, size))
        else:
            end = max(end, begin + size)
    first = None
    streamed = records == 2 ** (64 if version == 5 else 32) - 1
    if slabs and records and not streamed:
        stride = sum(_padded(size) for _, size in slabs) if slabs[1:] else slabs[0][1]
        first = max(end, *(begin + size for begin, size in slabs))
        end = first + (records - 1) * stride
    return ClassicHeader({name: length or records for name, length in dimensions}, end, first)


def first_record(stream: IO[bytes]) -> bytearray | None:
    """A classic file cut down to its first step, or None where it is not stored by steps."""
    if stream.read(4) not in (b"CDF\1", b"CDF\2"):
        return None
    stream.seek(0)
    size = classic_header(stream).size_with_one_record
    if size is None or size > _HEADER_BYTES:
        return None
    stream.seek(0)
    content = bytearray(stream.read(size))
    content[4:8] = (1).to_bytes(4, "big")
    return content


def _padded(size: int) -> int:
    return size + -size % 4
