"""Any text as LaTeX source that prints it, in ASCII, with no package and no bitmap font.

Only letters, digits and harmless signs pass as they are. So no text can become a command.
"""

import re
import string
import unicodedata
from functools import cache
from itertools import accumulate


def _table(pairs: str) -> dict[str, str]:
    """From words that each hold a character and then its spelling."""
    return {pair[0]: pair[1:] for pair in pairs.split()}


_HARMLESS = set(string.ascii_letters + string.digits + " ()*+,./:;=@[]")
_NARROW = _HARMLESS - set(string.ascii_uppercase + "mw@+=")
_IN_FORMULAS = _table(
    r"""
    α\alpha β\beta γ\gamma δ\delta ε\varepsilon ϵ\epsilon ζ\zeta η\eta θ\theta ϑ\vartheta ι\iota
    κ\kappa λ\lambda μ\mu ν\nu ξ\xi οo π\pi ρ\rho ς\varsigma σ\sigma τ\tau υ\upsilon φ\phi χ\chi
    ψ\psi ω\omega Γ\Gamma Δ\Delta Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Υ\Upsilon Φ\Phi Ψ\Psi Ω\Omega
    $\$ \\backslash {\{ }\} << >> || −- ±\pm ∓\mp ×\times ÷\div ·\cdot ⋯\cdots ≤\leq ≥\geq ≠\neq
    ≈\approx ≃\simeq ∼\sim ≡\equiv ∝\propto ≪\ll ≫\gg →\to ←\gets ↔\leftrightarrow ∞\infty √\surd
    ∂\partial ∇\nabla ∫\int ∑\sum ⟨\langle ⟩\rangle ⊥\perp ∈\in ħ\hbar ℓ\ell †\dagger °^\circ ′'
    ⁄/ §\mathsection
    """
)
# Empty braces keep a sign from joining the next in a ligature, as -- and !` would.
_IN_TEXT = _table(
    r"""
    #\# %\% &\& _\_ ^\^{} ~\~{} `\`{} "\texttt{\char34} --{} ''{} !!{} ??{} –--{} —---{} ‘`{} ’'{}
    “``{} ”''{} …\dots{} ß\ss{} æ\ae{} Æ\AE{} œ\oe{} Œ\OE{} ø\o{} Ø\O{} ł\l{} Ł\L{} ı\i{}
    ΑA ΒB ΕE ΖZ ΗH ΙI ΚK ΜM ΝN ΟO ΡP ΤT ΧX
    """
)
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
_RAISED = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
# A longer word could stick out of its column, so a line may break within it.
_LONGEST_WORD = 22
_MAY_BREAK = r"\hspace{0pt plus 2pt}"
# More would fill over half of a page.
_MOST_PRINTED = 1200


def _code(character: str) -> str:
    return f"[U+{ord(character):04X}]"


@cache
def _spelt(character: str) -> str:
    """One character; or its code, such as [U+4E2D], if pdfLaTeX's fonts do not have it."""
    if character in _HARMLESS:
        return character
    if character in _IN_TEXT:
        return _IN_TEXT[character]
    if character in _IN_FORMULAS:
        return f"${{{_IN_FORMULAS[character]}}}$"
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if accents and letter in _HARMLESS and set(accents) <= _ACCENTS.keys():
        spelt = {"i": r"\i", "j": r"\j"}.get(letter, letter)
        for accent in accents:
            spelt = f"\\{_ACCENTS[accent]}{{{spelt}}}"
        return spelt
    if (plain := unicodedata.normalize("NFKC", character)) == character:
        return _code(character)
    spelt = "".join(map(_spelt, plain))
    if script := _RAISED.get(unicodedata.decomposition(character).partition(" ")[0]):
        return f"{script}{{{spelt}}}"
    return spelt


def _characters(text: str) -> str:
    """With one space for every gap or line break, and without invisible characters."""
    text = re.sub(r"[\s\x00-\x1f\x7f]+", " ", unicodedata.normalize("NFC", text)).strip()
    hidden = (c for c in text if unicodedata.category(c) == "Cf" or "\ufe00" <= c <= "\ufe0f")
    return text.translate(dict.fromkeys(map(ord, hidden)))


@cache
def _length(character: str) -> int:
    if (spelt := _spelt(character)).startswith("[U+"):
        return len(spelt) + 1
    return 1 if spelt in _NARROW else 2 * len(unicodedata.normalize("NFKC", character))


def printed_length(text: str) -> int:
    """About how wide `as_latex` prints a text, in digits. It errs on the wide side."""
    return min(sum(map(_length, _characters(text))), _MOST_PRINTED)


def _word(word: str) -> str:
    spelt = (_MAY_BREAK if printed_length(word) > _LONGEST_WORD else "").join(map(_spelt, word))
    return re.sub(r"([-'!?])\{\}(?=\w|$)", r"\1", spelt)  # no ligature threatens there


def as_latex(text: str) -> str:
    r"""Source that prints this text.

    >>> print(as_latex(r"5% of λ, \input é"))
    5\% of ${\lambda}$, ${\backslash}$input \'{e}
    """
    text = _characters(text)
    kept = sum(total <= _MOST_PRINTED for total in accumulate(map(_length, text)))
    return " ".join(map(_word, (text[:kept] + "…" * (kept < len(text))).split()))
