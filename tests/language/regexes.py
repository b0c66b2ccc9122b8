"""Random regular expressions in Java's syntax, and texts on which RE2's meaning would differ."""

TEXTS = ["", "a", "b", "A", "ab", "aa", "a b", "é", "É", "café x", "e\u0301", " \u0301", "_", "7", "٣", "a\n", "a\r\n"]
TEXTS += [
    "a\nb",
    "\n",
    "\r\n",
    "a\u2028",
    "\x85",
    "\x0b",
    "\xa0",
    "-",
    "]",
    "&",
    "^",
    "ß",
    "ς",
    "\u212a",
    "k",
    "\u0131",
    "ж",
]
TEXTS += ["\U0001f600", "a.", "\u0301a", "a\n\n", "Ⓐ", "ǅ", "#", " "]
_SETS = r"\w \W \d \D \s \S \h \v \p{L} \pL \P{L} \p{Lu} \p{IsLl} \p{Alpha} \p{Lower} \p{Upper} \p{Punct}"
_SETS += (
    r" \p{IsAlphabetic} \p{IsLatin} \p{InGreek} \p{sc=Cyrl} \p{gc=Nd} \p{javaLowerCase} \p{ASCII} \p{Graph} \p{Print}"
)
_SETS += (
    r" \p{Blank} \p{XDigit} \p{Cntrl} \p{IsPunctuation} \p{IsUppercase} \p{javaWhitespace} \p{IsLetter} \p{IsDigit}"
)
_SETS += r" \p{Alnum} \p{Space}"
_CHARACTERS = r"a a b A é k \u03c3 i _ 7 \n \r \. \- \x61 \u00e9 \0141 \x{1F600} \ud83d\ude00 \cJ \Qa.\E \N{SPACE} &"
_IN_CLASSES = r"a-z A-Z a-c à-ÿ ^ - . \] 0-9 :alpha:"
_OTHERS = r". . .* .* (?s).* ^ $ $ \b \b \B \A \z \Z \R ] } # \1 (?=a) (?<!a) (?>a) \X ( ) \y"
_FLAGS = ["(?i)", "(?s)", "(?m)", "(?U)", "(?x)", "(?d)", "(?iU)", "(?-i)", "(?ms)"]
_COUNTS = ["*", "+", "?", "*?", "{2}", "{0,2}", "{1,}", "*", "?", "++"]


def random_regex(chance, depth=2):
    def one_of(words):
        return chance.choice(words.split())

    def class_(depth):
        def items():
            choices = [_SETS, _CHARACTERS, _IN_CLASSES, _IN_CLASSES]
            count = chance.randint(1, 2)
            return "".join(
                class_(0) if depth and chance.random() < 0.3 else one_of(chance.choice(choices)) for _ in range(count)
            )

        return f"[{'^' * (chance.random() < 0.3)}{items()}{'&&' + items() if chance.random() < 0.25 else ''}]"

    def atom():
        share = chance.random()
        if share < 0.12 and depth:
            opening = chance.choice(["(", "(?:", "(?i:", f"(?<g{chance.randrange(10**6)}>"])
            return f"{opening}{random_regex(chance, depth - 1)}|{random_regex(chance, 0)})"
        return class_(1) if share < 0.35 else one_of(chance.choice([_SETS, _CHARACTERS, _OTHERS, _OTHERS]))

    atoms = (atom() + chance.choice(_COUNTS) * (chance.random() < 0.3) for _ in range(chance.randint(1, 3)))
    return chance.choice(_FLAGS) * (chance.random() < 0.4) + "".join(atoms)
