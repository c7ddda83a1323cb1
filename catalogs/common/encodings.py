"""Which encoding a text is in, judged from the few words that a study or a table holds.

Each reading is costed in bits, by how usual its characters are in the languages that use that
encoding. General detectors need paragraphs; this needs a word or two, and says when it cannot tell.
"""

import codecs
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

SURE_BITS = 6  # by which the best reading must lead
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_MOST_WORDS = 300
_SIGNS = "µ°²³±·–—‘’“”„«»…€£§©®‰№º\xa0"
_HANGUL = (
    "가각간갈감갑강개객거건걸검것게겨격견결겸경계고곡곤골공과곽관광괴교구국군굴궁권귀규균그극근"
    "글금급기긴길김나낙난날남납낭내냉너널네녀년념녕노녹논농높누눈느는늘능니다단달담답당대더덕던"
    "데도독돈돌동되된두둔드득든들등디따때또라락란람랑래략량러런럼레려력련렬령례로록론롱료룡루류"
    "륙률르른를름릉리린릴림립마막만많말망매맥머먼메면명모목몽무묵문물미민밀및바박반받발밤방배백"
    "버번범법베벽변별병보복본봉부북분불브비빈빛사산살삼상새색생서석선설섬성세센소속손솔송수숙순"
    "술스습승시식신실심십쓰아악안않알암압앙애액야약양어언얼엄업없었에여역연열염영예오옥온올와완"
    "왕외요용우욱운울움웅원월위유육윤율융으은을음읍응의이익인일임입있자작잔장재저적전절점접정제"
    "조족존종좌주죽준줄중즈증지직진질집징차착찬찰참창채책처척천철첨청체초촌총최추축춘출충측층치"
    "칙친칠침카커컴케코크클키타탁탄탈탐탑태택터테토통투트특티파판팔패퍼페편평포폭표품풍프플피필"
    "하학한할함합항해했행향허헌험혁현혈협형혜호혹혼홍화확환활황회획효후훈휴흐흑흥희히"
)


@dataclass(frozen=True)
class Reading:
    encoding: str
    bits: float
    words: str  # those that are not ASCII


def marked(head: bytes) -> str | None:
    """The encoding that a byte-order mark gives, or UTF-16's zeros."""
    if name := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return name
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + min(len(head), 400) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def guess(sample: bytes) -> tuple[str, bool]:
    """The likeliest encoding, and whether it is sure. UTF-8 may come with stray bytes."""
    best, *others = ranked(sample)
    return best.encoding, all(other.bits >= best.bits + SURE_BITS for other in others)


def ranked(sample: bytes) -> list[Reading]:
    """The readings that differ, the likeliest first. Sound UTF-8 has no rival."""
    # No encoding here uses a byte below 0x30 as the second half of a character.
    parts = (part for part in re.split(rb"[\0-\x2f]+", sample) if not part.isascii())
    words = list(dict.fromkeys(parts))
    if (text := _decoded(b" ".join(words), "utf-8")) is not None:
        return [Reading("utf-8", 0, text)]
    every, few = b" ".join(words), b" ".join(words[:: len(words) // _MOST_WORDS + 1])
    text = few.decode("utf-8", "replace")
    readings = [Reading("utf-8", 3 + _bits(text, _unicode), text)]
    for encoding, (rarity, cost) in _LEGACY.items():
        if _decoded(every, encoding) is not None:
            text = few.decode(encoding)
            readings.append(Reading(encoding, rarity + _bits(text, cost), text))
    distinct: dict[str, Reading] = {}
    for reading in sorted(readings, key=lambda reading: reading.bits):
        distinct.setdefault(reading.words, reading)
    return list(distinct.values())


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


# The cost of a character, given those before and after it.
Cost = Callable[[str, str, str], float]


def _bits(text: str, cost: Cost) -> float:
    triples = zip(f" {text}", text, f"{text[1:]} ", strict=False)
    return sum(cost(*triple) for triple in triples if not triple[1].isascii())


def _code(character: str, encoding: str) -> int:
    return int.from_bytes(character.encode(encoding, "ignore"), "big")


def _unicode(before: str, character: str, after: str) -> float:
    if character == "\ufffd":
        return 14
    wide = "\u3000" <= character <= "\ud7a3" or "\uff01" <= character <= "\uff5e"
    return 3 if wide or character in _SIGNS + "μ℃⁻" or "À" <= character <= "ž" else 9


def _wide(encoding: str, bands: dict[int, float], before: str, character: str, after: str) -> float:
    """National standards list the signs, then the usual characters, then the rare ones."""
    if character in _HANGUL:
        return 9
    code = _code(character, encoding)
    cost = next((bits for end, bits in bands.items() if 0 < code < end), 24)
    # An accented letter and the plain one after it can pass for one such character.
    swallowed = code > 0xFF and code & 0xFF < 0x80
    return cost + 3 * swallowed * sum(c.isascii() and c.isalpha() for c in (before, after))


def _latin(letters: str, before: str, character: str, after: str) -> float:
    crowded = 4 * (not before.isascii())
    if character.lower() in letters or character == "İ":
        return 5 + crowded + character.isupper() * (8 if before.islower() else 2)
    if character in _SIGNS:
        inside = after.isalpha() and (before.isalpha() or character in "£§©®¹³º")
        return 4 + crowded + 8 * (inside and character not in "’·")
    return 13 + crowded


def _alphabet(usual: str, rest: str, before: str, character: str, after: str) -> float:
    if character in _SIGNS:
        return 6 + 8 * (before.isalpha() and after.isalpha())
    if character.lower() not in usual + rest:
        return 16
    cost = 4 if character.lower() in usual else 6.5
    cost += character.isupper() * (9 if before.islower() else 2)
    cost += 3 * (not before.isalpha() and not after.isalpha())
    return cost + 6 * sum(c.isascii() and c.isalpha() for c in (before, after))


_CHINESE = {0xA400: 8.0, 0xB000: 14, 0xD800: 11, 0xF800: 17}
_JAPANESE = {0x100: 11.0, 0x8200: 8, 0x829F: 10, 0x8397: 6.5, 0x8890: 16, 0x9873: 11.5, 0xEB00: 18}
_KOREAN = {0xA1A1: 24.0, 0xA400: 9, 0xB000: 14, 0xC900: 16, 0xFF00: 20}
_CYRILLIC = partial(_alphabet, "оеаинтсрвлкмдп", "уяыьгзбчйхжшюцщэфъёіїєґў")
# How rarely each encoding is met, in bits, and the cost of its characters.
_LEGACY: dict[str, tuple[float, Cost]] = {
    "cp1252": (0, partial(_latin, "àáâãäåæçèéêëíîïñòóôõöøùúûüßœì")),
    "gb18030": (0, partial(_wide, "gb2312", _CHINESE)),
    "cp932": (2, partial(_wide, "cp932", _JAPANESE)),
    "cp949": (2, partial(_wide, "cp949", _KOREAN)),
    "cp1251": (2, _CYRILLIC),
    "big5": (3, partial(_wide, "big5", {0xA440: 9, 0xC67F: 11.5, 0xFA00: 18})),
    "cp1250": (3, partial(_latin, "áâäăąčćçďđéěęíîľłńňóôöőřśšşťţúůüűýźżž")),
    "cp1254": (4, partial(_latin, "âçğıöşü")),
    "cp1253": (5, partial(_alphabet, "αοιετσνηυρπκμλάέίό", "βγδζθξφχψωςήύώϊϋ")),
    "euc_jp": (6, partial(_wide, "cp932", _JAPANESE)),
    "koi8-r": (6, _CYRILLIC),
}
