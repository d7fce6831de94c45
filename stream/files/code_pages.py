"""Guesses the code page of text that is not Unicode, from which one makes words of it.

A label file may hold only one or two such words, too few for detectors that count letters.
"""

import re
from typing import NamedTuple

_WESTERN, _CENTRAL = "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿßœšž", "áâăäąćçčďđéëęěíîĺľłńňóôöőŕřśşšţťúůüűýźżžß"
_SAFE = "àáâäåçéëíîóôöúûüýßšž"  # the same letter in both, or one that Central European text hardly has
_WORD = re.compile(r"[A-Za-z]*[^\0-\x7f][^\0-@\[-`{-\x7f]*")
_PUNCTUATION = dict.fromkeys(map(ord, "\xa0«»°±·–—‘’‚“”„…•€§©®™µ×"), " ")


class Guess(NamedTuple):
    codec: str
    name: str
    doubtful_word: str  # one to show the user; empty if there is no doubt
    words: float  # the part of the text that looks like words


def _is_latin(word: str, letters: str) -> bool:
    accented = [c for c in word.lower() if not c.isascii()]
    return all(c in letters for c in accented) and (len(accented) < len(word) or len(word) == 1)


def _is_cyrillic(word: str) -> bool:
    return bool(re.fullmatch("[А-ЯЁІЇЄЎ]?[а-яёіїєў]*|[А-ЯЁІЇЄЎ]+", word))


def _is_japanese(word: str) -> bool:
    """Chinese read as Shift-JIS gives half-width kana and rare characters."""
    return all(c.isascii() or b"\x81\x40" <= c.encode("cp932") <= b"\x98\x72" for c in word)


_CANDIDATES = (
    ("cp1252", "Windows-1252", lambda word: _is_latin(word, _WESTERN)),
    ("cp1250", "Windows-1250", lambda word: _is_latin(word, _CENTRAL)),
    ("cp1251", "Windows-1251", _is_cyrillic),
    ("cp932", "Shift-JIS", _is_japanese),
    ("gbk", "GBK", lambda word: len(word.encode("gb2312", "ignore")) == len(word.encode("gbk"))),
)


def guess_code_page(data: bytes) -> Guess:
    best = Guess("cp1252", "Windows-1252", "", -1.0)
    for codec, name, is_word in _CANDIDATES:
        try:
            text = data.decode(codec)
        except UnicodeDecodeError:
            continue
        words = list(dict.fromkeys(_WORD.findall(text.translate(_PUNCTUATION))))[:1000]
        likely = sum(map(is_word, words)) / len(words) if words else 1.0
        if likely > best.words:
            doubtful = (w for w in words if codec != "cp1252" or not _is_latin(w, _SAFE))
            best = Guess(codec, name, next(doubtful, ""), likely)
    return best
