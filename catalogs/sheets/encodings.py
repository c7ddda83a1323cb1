"""Which encoding a text file is in."""

from typing import IO

from catalogs.common.encodings import guess, marked
from sid_core.errors import InputError

_BLOCK, _SAMPLE = 2**22, 2**16


def find_encoding(stream: IO[bytes], stated: str | None = None) -> tuple[str, bool]:
    """Its name, and whether that is a guess. A byte-order mark outranks what the study states."""
    block = stream.read(_BLOCK)
    if name := marked(block[:400]) or stated:
        return name, False
    if b"\0" in block[:400]:
        raise InputError("it is not text, Excel or Parquet. Save it as CSV, or download it again.")
    sample = bytearray()
    while block and len(sample) < _SAMPLE:
        if not (block := block + stream.readline()).isascii():
            lines = dict.fromkeys(line for line in block.splitlines() if not line.isascii())
            sample += b"\n".join(lines) + b"\n"
        block = stream.read(_BLOCK)
    encoding, sure = guess(bytes(sample))
    return encoding, not sure
