"""Which encoding a text file is in."""

import codecs
import re
from typing import IO

from sid_core.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BLOCK, _SAMPLE = 2**22, 2**16
_WESTERN = re.compile(r"[\x00-\x7fÀ-ÿŒœŠšŽžµ°²³º ª·±€£§©®«»–—‘’“”„…‰\xa0]*")
_OTHERS = ["gb18030", "big5", "cp932", "cp949", "cp1250", "cp1251", "cp1252", "cp1253", "cp1254"]


def find_encoding(stream: IO[bytes], stated: str | None = None) -> tuple[str, bool]:
    """Its name, and whether that is a guess. A byte-order mark outranks what the study states."""
    block = stream.read(_BLOCK)
    if marked := next((name for mark, name in _MARKS.items() if block.startswith(mark)), None):
        return marked, False
    if stated:
        return stated, False
    even, odd = block[:400:2].count(0), block[1:400:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + min(len(block), 400) // 8:
        return ("utf-16-le" if odd > even else "utf-16-be"), False
    if b"\0" in block[:400]:
        raise InputError("it is not text, Excel or Parquet. Save it as CSV, or download it again.")
    sample = bytearray()
    while block and len(sample) < _SAMPLE:
        if not (block := block + stream.readline()).isascii():
            lines = dict.fromkeys(line for line in block.splitlines() if not line.isascii())
            sample += b"\n".join(lines) + b"\n"
        block = stream.read(_BLOCK)
    if _decoded(sample, "utf-8") is not None:
        return "utf-8", False
    return _legacy(bytes(sample[: sample.find(b"\n", _SAMPLE) + 1 or None])), True


def _legacy(sample: bytes) -> str:
    """Statistical detectors err on the few words that a table has, so the usual two come first."""
    western, chinese = _decoded(sample, "cp1252"), _decoded(sample, "gb18030")
    if chinese:
        wide = re.sub(r"[\x00-\x7f]", "", chinese)
        if len(wide.encode("gb2312", "ignore")) >= 0.9 * 2 * len(wide):
            return "gb18030"
    if western and _WESTERN.fullmatch(western) and not re.search(r"[À-ÿ]{4}", western):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHERS).best()
    if best is None and western is None:
        raise InputError(
            "its encoding cannot be told. Save it as UTF-8, or name it, as in `encoding: gbk`."
        )
    return best.encoding if best else "cp1252"


def _decoded(sample: bytes | bytearray, encoding: str) -> str | None:
    try:
        return sample.decode(encoding)
    except UnicodeDecodeError:
        return None
