"""How likely some words are in the languages of a code page.

Labels are few and short, and the pages of one script differ in a few letters. So each language is only its
letters beyond ASCII, the commonest first, and all share what holds for any word: capitals come first, scripts
do not mix, and vowels alternate with consonants.
"""

import functools
import math
import re
import unicodedata

_WESTERN = {
    "French": "éèàêçôîâëùûïœ",
    "German": "üäöß",
    "Spanish": "áíóéñúü",
    "Portuguese": "ãçáéíóêúõâôà",
    "Italian": "àòèùìé",
    "Catalan": "àéèóíòçïúü",
    "Dutch": "ëéïöè",
    "Swedish and Finnish": "äöåé",
    "Danish and Norwegian": "øåæé",
    "Icelandic": "óáðíúöæþéý",
    "Estonian": "äõüöšž",
}
# Few files are in Icelandic, whose letters lie where Turkish and Baltic ones do in their own pages.
_RARITY = {_WESTERN["Icelandic"]: 2.0}
_CENTRAL = {
    "Polish": "łóśęążńćź",
    "Czech": "áíéěřčšýžůňúťďó",
    "Slovak": "áíčéšýžúľťňôäóďĺŕ",
    "Hungarian": "áéóöőíüúű",
    "Croatian and Slovene": "ćčšžđ",
    "Romanian": "ăşţâî",
    "German": _WESTERN["German"],
}
_BALTIC = {"Lithuanian": "ėšūčžąųįę", "Latvian": "āšīņēūļžķčģ", "Estonian": _WESTERN["Estonian"]}
_TURKISH = {"Turkish": "ıüşçğöâ"}
_CYRILLIC = {
    "Russian": "оаеинрвлсткмдпуяыгьбзчйхжшюцщэфъё",
    "Ukrainian": "оанивірекстлмудпяьзбгчйхцжшюїєщфґ",
    "Bulgarian": "аоеинтрвслкдмпзяъгбучцжйщшхфюь",
}
_GREEK = {"Greek": "αοιτνερςκηλπυμάίσόέήγδύχωθώφβξζψϊϋΐ"}

# Each page with its languages, and the logarithm of how much rarer it is than the Western one.
PAGES = {
    "cp1252": (_WESTERN, 0.0),
    "cp1250": (_CENTRAL, 1.0),
    "iso8859-2": (_CENTRAL, 2.0),
    "cp1257": (_BALTIC, 2.0),
    "iso8859-13": (_BALTIC, 3.0),
    "cp1254": (_TURKISH, 1.5),
    "iso8859-15": (_WESTERN, 3.0),
    "cp850": (_WESTERN, 3.5),
    "cp852": (_CENTRAL, 4.5),
    "mac-roman": (_WESTERN, 3.5),
    "cp1251": (_CYRILLIC, 1.0),
    "koi8-u": (_CYRILLIC, 3.0),
    "cp866": (_CYRILLIC, 3.0),
    "iso8859-5": (_CYRILLIC, 4.0),
    "cp1253": (_GREEK, 2.0),
    "iso8859-7": (_GREEK, 3.0),
}

# Pages of two bytes a character. Each standard has a block of the characters in common use: the ranges of
# their first bytes, the least second byte, and the logarithm of about how many they are in effect.
WIDE_PAGES = {
    "cp949": ([(0xB0, 0xC8)], 0xA1, 5.5),
    "gbk": ([(0xB0, 0xD7)], 0xA1, 6.3),
    "cp932": ([(0x81, 0x83), (0x88, 0x98)], 0x40, 6.0),
}
RARE_CHARACTER = 12.0

# What each of these costs a word, as the logarithm of how rare it is.
FOREIGN_WORD = 3.0  # It is of another language than most.
FOREIGN_LETTER = 9.0
LATE_CAPITAL = 6.0
ALL_CAPITALS = 1.5  # So do Hebrew and Arabic look in Russian pages.
SYMBOL, RARE_SYMBOL, SYMBOL_IN_A_WORD = 3.0, 9.0, 12.0
THREE_ALIKE = 2.5  # Three vowels in a row, or three consonants. Either end of the word counts as a consonant.
NO_VOWEL = 4.0
TWO_ACCENTS = 1.5  # Accented Latin letters seldom come in pairs.

_SYMBOLS = "°±µ²³¼½¾€£¥¢§©®™«»‘’‚“”„…–—·×÷‰ªº¿¡№\u00a0"
_JOINERS = "’´–—·\u00a0×"
_VOWELS = "aeiouyæøœıаеиоуыэюяієαεηιουω"
_TOKEN = re.compile(r"[^\x00-\x40\x5b-\x60\x7b-\x7f]+")


def words_of(text: str) -> list[str]:
    """Return the runs of letters and of anything beyond ASCII that are not all ASCII."""
    return [word for word in _TOKEN.findall(text) if not word.isascii()]


def log_likelihood(words: list[str], page: str) -> float:
    """Return that of the `words`, as the page has read them, in the likeliest of its languages."""
    languages, _ = PAGES[page]
    by_word = [[_of_word(word, letters) for letters in languages.values()] for word in words]
    return max(
        sum(max(own[k], max(own) - FOREIGN_WORD) for own in by_word) - _RARITY.get(letters, 0)
        for k, letters in enumerate(languages.values())
    )


def wide_log_likelihood(words: list[str], page: str) -> float:
    """Return that of Korean, Chinese or Japanese `words`, which seldom have Latin letters in them."""
    ranges, least_second, cost = WIDE_PAGES[page]
    total = 0.0
    for word in words:
        for character in word:
            first, *second = character.encode(page)
            is_common = any(low <= first <= high for low, high in ranges) and second[0] >= least_second
            total -= cost if is_common else RARE_CHARACTER
    return total


@functools.cache
def _log_shares(letters: str) -> dict[str, float]:
    """Give the letters shares that fall evenly in logarithms, to a twentieth of the first's."""
    weights = {letter: 20 ** (-letters.index(letter) / len(letters)) for letter in letters}
    return {letter: math.log(weight / sum(weights.values())) for letter, weight in weights.items()}


def _is_vowel(letter: str) -> bool:
    return letter not in "йЙ" and unicodedata.normalize("NFD", letter.lower())[0] in _VOWELS


def _of_word(word: str, letters: str) -> float:
    shares = _log_shares(letters)
    is_of_latin_letters = len(letters) < len(_GREEK["Greek"]) / 2
    total = 0.0
    for place, letter in enumerate(word):
        before, after = word[place - 1 : place], word[place + 1 : place + 2]
        if letter.isascii():
            total -= 0 if is_of_latin_letters else FOREIGN_LETTER
        elif letter in _SYMBOLS or not letter.isalpha():
            total -= _cost_of_symbol(letter, before, after)
        else:
            total += shares.get({"İ": "ı"}.get(letter, letter.lower()), -FOREIGN_LETTER)
            total -= _cost_of_place(letter, before, after)
            total -= TWO_ACCENTS * (is_of_latin_letters and not before.isascii())
    if len(word) > 1 and word.isupper() and not is_of_latin_letters:
        total -= ALL_CAPITALS
    if len(word) > 2 and word.isalpha() and not any(map(_is_vowel, word)) and "r" not in word:
        total -= NO_VOWEL
    return total


def _cost_of_symbol(symbol: str, before: str, after: str) -> float:
    if before.isalpha() and after.isalpha():
        return SYMBOL if symbol in _JOINERS else SYMBOL_IN_A_WORD
    if symbol not in _SYMBOLS:
        return RARE_SYMBOL
    touches_a_word = (before + after).isalpha() and symbol in "±¼½¾£¥¢§©¿¡÷"
    return RARE_SYMBOL if touches_a_word else SYMBOL


def _cost_of_place(letter: str, before: str, after: str) -> float:
    cost = 0.0
    is_late_capital = (letter.isupper() and before.islower()) or (letter.islower() and after.isupper())
    is_early_capital = letter.isupper() and before.isupper() and after.islower()
    if is_late_capital or is_early_capital:
        cost += LATE_CAPITAL
    kinds = {bool(each) and _is_vowel(each) for each in (before, letter, after)}
    if len(kinds) == 1:
        cost += THREE_ALIKE
    if letter == "ς" and after.isalpha():  # It is the sigma of a word's end.
        cost += FOREIGN_LETTER
    return cost
