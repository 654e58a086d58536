"""What the label of one column of a material file means."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import Literal

from hbsolve.errors import InputError
from hbsolve.io.index_axes import common_unit, unit_key

Sign = Literal["positive", "negative", "either"]

VALUES = ("n", "k", "eps1", "eps2", "alpha", "tan delta", "sigma", "delta", "1-delta", "beta")

HOW_TO_LABEL = (
    "Say what each column holds, in a header or as in columns=['energy (eV)', 'n', 'k']. Known "
    "are wavelength, energy, wavenumber and frequency, each with its unit; n, k, eps1, eps2, "
    "tan delta, alpha (1/cm) and sigma (S/m); and '-' for a column to leave out."
)


@dataclass(frozen=True)
class Label:
    """`role` is "axis", one of VALUES, "mu1" or "mu2", or else one of these four:

    "spectrum", a measurement such as reflectance; "aside", an uncertainty or a temperature;
    "unclear", a value's name with a unit or a factor that does not fit it; and "", unknown.
    `kind` is what an axis is named as, `sign` is that of loss, and `sample` is the "film" of
    "film_n".
    """

    text: str
    role: str = ""
    unit: str = ""
    kind: str = ""
    sign: Sign = "positive"
    sample: str = ""


_AXES = {
    "wavelength": "wl wavelength wavelengths lambda λ lam lamda wvl wav wave wavelen wlen lambda0 "
    "λ0 vacuumwavelength wellenlänge wellenlaenge longueurd'onde 波長 波长",
    "energy": "energy photonenergy energie hv hν hnu ħω eph",
    "wavenumber": "wavenumber wavenumbers wn wellenzahl 波数",
    "frequency": "frequency freq frequenz fréquence 周波数 频率",
    "angular frequency": "omega ω angularfrequency",
}
# These name an axis only with a unit beside them.
_AXIS_LETTERS = {"e": "energy", "f": "frequency", "ν": "frequency", "nu": "frequency"}
_AXIS_LETTERS |= {"l": "wavelength", "w": "", "x": ""}

_INDEX = "n index refractiveindex indexrefraction refindex ri"
_PERMITTIVITY = "ε eps epsilon permittivity dielectricconstant dielectricfunction"
_PERMITTIVITY_SYMBOLS = f"{_PERMITTIVITY} e er εr epsr epsilonr"
_PERMEABILITY = "μ mu mue u μr mur ur permeability"


def _parts(names: str, words: str, marks: str) -> str:
    """Such as "Re(n)" and "n_real", from `words`, and "n'", from `marks`."""
    pairs = [*product(words.split(), names.split())]
    pairs += product(names.split(), f"{words} {marks}".split())
    return " ".join(map("".join, pairs))


_REAL, _IMAGINARY = "re real", "im imag imaginary"
_SPELLINGS: dict[tuple[str, Sign], str] = {
    ("n", "either"): f"{_INDEX} ñ brechzahl brechungsindex 屈折率 折射率 "
    + _parts(_INDEX, _REAL, "' r"),
    ("n", "positive"): "n+ik n+jk",
    ("n", "negative"): "n-ik n-jk",
    ("k", "positive"): "k κ kappa extinction extinctioncoefficient extinctioncoeff extcoeff "
    "extinctionindex absorptionindex extinktionskoeffizient 消衰係数 消光系数",
    ("k", "either"): _parts(_INDEX, _IMAGINARY, "'' i"),
    ("eps1", "either"): f"{_PERMITTIVITY} er εr epsr epsilonr dk 誘電率 介电常数 "
    + _parts(_PERMITTIVITY_SYMBOLS, _REAL, "' 1 'r prime"),
    ("eps2", "positive"): _parts(_PERMITTIVITY_SYMBOLS, "", "'' 2 ''r doubleprime"),
    ("eps2", "either"): _parts(_PERMITTIVITY_SYMBOLS, _IMAGINARY, "i"),
    ("alpha", "positive"): "α alpha absorption absorptioncoefficient absorptioncoeff abscoeff",
    ("tan delta", "positive"): "tanδ tand tandelta tangentdelta losstangent losstan df tgδ tgd "
    "dissipationfactor",
    ("sigma", "positive"): "σ sigma conductivity",
    ("delta", "positive"): "δ delta",
    ("1-delta", "positive"): "1-δ 1-delta",
    ("beta", "positive"): "β beta",
    ("mu1", "positive"): "permeability μr mur " + _parts(_PERMEABILITY, _REAL, "' 1"),
    ("mu2", "positive"): _parts(_PERMEABILITY, _IMAGINARY, "'' 2"),
    ("spectrum", "positive"): "transmittance transmission reflectance reflectivity reflection "
    "absorbance absorptance psi ψ",
}
_NAMES = {name: meaning for meaning, names in _SPELLINGS.items() for name in names.split()}
_KINDS = {name: kind for kind, names in _AXES.items() for name in names.split()}

_NO_UNIT = ("", "-", "1", "unitless", "dimensionless", "none")
_ASIDE = re.compile(
    r"\b(?:err|error|errors|std|stdev|sd|unc|uncertainty|[lhu]b|temp|temperature)\b|±|\+/?-"
)
# With these a value is still a value, and no aside: "k (room temperature)", "k ± 0.01".
_QUALIFYING = re.compile(
    r"(?:at[ _])?(?:room|ambient|low|high)[ _-]temp(?:erature)?|(?:±|\+/?-) ?[\d.]+ ?%?"
    r"|(?:at[ _])?temp(?:erature)?[ _=:]*\d.*",
    re.IGNORECASE,
)
FACTOR = re.compile(
    r"(?<![a-z]{2})[x×*·] ?10+\b|\b100+ ?[x×*·]? ?[nk]\b|\b10(?:\^|\*\*|-\d)|(?:\b[x*]?|×)1e[-+]?\d"
    r"|(?<!\d)(?<!\d )(?:%|\bpercent\b|\bppm\b)|\b(?:log\d*|(?-i:ln|lg))\b",
    re.IGNORECASE,
)
"""A scale in a label, as in "k (x10^-3)", "Df (%)" and "log k"."""
# Words that make another quantity of a name, as in "group index", "log k" and "k x1000".
_ALTERING = re.compile(
    r"\b(?:group|gr?|eff|effective|log\d*|ln|lg|squared?|sq|sqrt|nonlinear|molar|mass|pseudo|diff"
    r"|change|d|t|neg|negative|minus|abs|mag|magnitude|phase|times|percent|ppm|db|au|no|number"
    r"|re|real|im|imag|imaginary|loss|x?\d+(?:e\d*)?|e\d+)\b"
)
# No label is longer. It bounds the work on a line of prose.
_LONGEST = 80


@lru_cache(maxsize=4096)
def label(cell: str) -> Label:
    """The meaning of a label such as "Energy (eV)", "Im(ε)", "alpha [1/cm]" or "film_n"."""
    text = cell.strip()
    plain = _plain(text)
    if len(plain) > _LONGEST:
        return Label(text)
    if plain.startswith("-") and (negated := label(plain[1:])).role in ("k", "eps2"):
        return replace(
            negated, text=text, sign="either" if negated.sign == "either" else "negative"
        )
    if plain.casefold() not in ("a", "m") and (unit := common_unit(plain)):
        return Label(text, "axis", plain.strip("()[]"), unit.kind)
    if _ASIDE.search(plain.casefold().replace("_", " ")):
        rest, count = _QUALIFYING.subn("", plain)
        is_value = count and label(rest.strip(" _,").rstrip("([ ")).role in VALUES
        return Label(text, "unclear" if is_value else "aside")
    cuts = [match.start() for match in re.finditer(r"[ ,/(\[_*]|$", plain)]
    for cut in reversed(cuts):
        if found := _named(text, _key(plain[:cut]), plain[cut:]):
            return found
    for cut in cuts[:-1]:
        found = label(plain[cut + 1 :]) if plain[cut] in " _" else Label("")
        if found.role in VALUES and not found.sample:
            return _of_sample(replace(found, text=text), plain[:cut])
    return Label(text)


def check_unscaled(column: Label) -> None:
    """No label can undo a factor, so this refusal does not advise one."""
    if column.role in ("", "unclear") and FACTOR.search(_plain(column.text).replace("_", " ")):
        raise InputError(
            f"the column {column.text!r} is scaled, and no factor or logarithm is applied. Convert "
            "its numbers to the plain quantity and head it so, or remove it."
        )


def _plain(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).replace("\\var", "")
    plain = re.sub(r"[$\\{}]", "", plain.lstrip("#% ").rstrip(":,; "))
    return re.sub('["”]', "''", re.sub("[′’`]", "'", plain)).replace("\u2212", "-")


def _key(name: str) -> str:
    words = re.sub(
        r"\b(?:part|of|the|relative|rel|complex)\b", "", name.casefold().replace("_", " ")
    )
    # A bracket or a slash that is left open belongs to a unit or to a formula.
    is_whole = name.count("(") == name.count(")") and name.count("[") == name.count("]")
    return re.sub(r"[\s.()\[\]]|(?<=[a-z]{2})-(?=[a-z])|(?<=[+-][ij])\*", "", words) * is_whole


def _named(text: str, name: str, rest: str) -> Label | None:
    """The label, if `name` is known. `rest` is its unit, its symbol or the sample's name."""
    unit = re.sub(r"^[ ,/_]*(?:in )?", "", rest, flags=re.IGNORECASE)
    if bracketed := re.fullmatch(r"(.*?)[ ,]*(?:\((.*)\)|\[(.*)\])", unit):
        symbol, inner = _key(bracketed[1]), (bracketed[2] or bracketed[3] or "").strip()
        if not symbol or _are_synonyms(symbol, name):
            unit = re.sub("^in ", "", inner)
    is_symbol = _are_synonyms(_key(unit), name) and (len(name) > 6 or unit != rest.strip())
    unit = "" if is_symbol or unit.casefold() in _NO_UNIT else unit
    if name in _KINDS:
        # "wavelength shift" is not an axis, but "wavelength (furlong)" is one with a bad unit.
        is_unit = not unit or common_unit(unit) or unit != rest.strip(" _")
        return Label(text, "axis", unit, _KINDS[name]) if is_unit else None
    if name in _AXIS_LETTERS and common_unit(unit):
        return Label(text, "axis", unit, _AXIS_LETTERS[name])
    if name not in _NAMES:
        return None
    role, sign = _NAMES[name]
    found = Label(text, role, sign=sign)
    if not unit:
        return found
    if role in ("alpha", "sigma", "spectrum") and ("/" in unit_key(unit) or unit != rest.strip()):
        return replace(found, unit=unit)
    return _of_sample(found, unit)


def _meaning(name: str) -> str:
    return _KINDS.get(name) or _NAMES.get(name, ("",))[0]


def _are_synonyms(first: str, second: str) -> bool:
    return _meaning(first) == _meaning(second) != ""


def _of_sample(found: Label, words: str) -> Label:
    sample = " ".join(words.casefold().replace("_", " ").split())
    if re.fullmatch(r"\d+ ?(?:k|°?c)", sample):
        return replace(found, sample=sample)
    is_name = re.fullmatch(r"\w[\w .:-]*", sample) and not _ALTERING.search(sample)
    if is_name and not any(_meaning(word) for word in sample.split()) and not common_unit(sample):
        return replace(found, sample=sample)
    return Label(found.text, "unclear")
