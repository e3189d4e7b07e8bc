"""Whether words are Cyrillic. Code page 1251 has a letter for most bytes, so that any other script seems to fit it."""

import math
import re
from collections.abc import Sequence

# The letters of each script, from the commonest to the rarest.
_CYRILLIC = "оаеинтрслвкмдпуіягыбзьчйхжцшюъјїщфэєёњљћўђџґѓќѕ"
_RIVALS = {
    "koi8_r": _CYRILLIC,
    "cp866": _CYRILLIC,
    "cp1253": "αοτινερκςλσμπυηάίέόγδήωύχθφβώξζψϊΐϋΰ",
    "cp1255": "יוהלארתמבשנםעדקחכפסןגטצזךףץ",
    "cp1256": "اليمونربةتدعسهقفكحجأشطصخزإىغضثذئءظؤآ",
    "cp874": "านรอกเง่มยัลว้ีดทสติะปบคหแพขจุ์ไใชูืโ็ำศึถณซผภธญษฟฐฉ",
}
# The first and the last of the common characters in each East Asian code page, which takes two bytes for each.
_EAST_ASIAN = {"gbk": (0xB0A1, 0xD7F9), "big5": (0xA440, 0xC67E), "euc_kr": (0xB0A1, 0xC8FE), "cp932": (0x829F, 0x9872)}
_VOWELS = "аеёиоуыэюяіїє"
_CONSONANTS = "бвгджзклмнпстфхцчшщ"  # without р, which is a syllable in Serbian
_UNPRONOUNCEABLE = re.compile(
    rf"^[ьы]|[{_VOWELS}ьъй][ьыъ]|[{_CONSONANTS}рьъй]й|[{_CONSONANTS}]{{5}}|^[{_CONSONANTS}ь]{{3,}}$|[{_VOWELS}]{{4}}"
)
# The natural logarithms of the chances of something that real words rarely have, and of a word in capitals.
_ODD, _CAPITALS = -9.0, -2.0
# The benefit of the doubt for capitals, which Hebrew would not give. It matters only where there is a word or two.
_BENEFIT = 2.0


def are_cyrillic(words: Sequence[bytes]) -> bool:
    """Whether the words are likelier in code page 1251 than in any other, and than letters drawn at random."""
    words = [word for word in words[:300] if not word.isascii()]
    own = _likelihood(words, "cp1251", _CYRILLIC)
    at_random = sum(_CAPITALS - math.log(48) * len(word) for word in words)
    rivals = [_likelihood(words, page, letters) for page, letters in _RIVALS.items()]
    rivals += [_east_asian_likelihood(words, page, *common) for page, common in _EAST_ASIAN.items()]
    has_capitals = any(word.decode("cp1251", "replace")[0].isupper() for word in words)
    return own + _BENEFIT * has_capitals > max(at_random, *rivals)


def _likelihood(words: Sequence[bytes], page: str, letters: str) -> float:
    """A letter's chance falls by a tenth with each rank, which is close enough for all these scripts."""
    chances = {letter: math.log(0.1) + rank * math.log(0.9) for rank, letter in enumerate(letters)}
    total = 0.0
    for word in words:
        for part in re.split("[\xa0’‘“”„–—…«»№]", word.decode(page, "replace")):
            total += sum(chances.get(letter, _ODD) for letter in part.lower())
            if part[1:] != part[1:].lower():
                total += _CAPITALS if part.isupper() else _ODD
            if letters == _CYRILLIC:
                total += _ODD / 2 * len(_UNPRONOUNCEABLE.findall(part.lower()))
    return total


def _east_asian_likelihood(words: Sequence[bytes], page: str, first: int, last: int) -> float:
    try:
        codes = [int.from_bytes(letter.encode(page)) for word in words for letter in word.decode(page)]
    except UnicodeError:
        return -math.inf
    return sum(-math.log(1000) if first <= code <= last else 1.5 * _ODD for code in codes)
