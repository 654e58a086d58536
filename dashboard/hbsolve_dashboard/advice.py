"""The library's messages in the page's words.

The library advises in terms of its arguments. Here each becomes the control that sets it, and
advice that no control can follow is left out.
"""

import re

_OTHER_SOLVERS = r"use method='sparse'(?: or 'cascade')?"
_REWRITES = {
    # The effort, the tolerance and the solver are the page's own choice.
    r"need an effort of about .*? is allowed\. Raise effort, or ask for fewer points": (
        "would take too long. Lower Points in the sidebar"
    ),
    r"Raise effort or max_harmonic, or ask for fewer points": "Raise Max harmonic, or lower Points",
    r"needs more than effort=[\d.e+]*\d": "takes too long",
    r"Raise it, ask for fewer poles,": "Ask for fewer modes,",
    r"the effort ran out (before .*?); see each gap's is_whole": r"the search stopped \1",
    r"or too little effort ": "",
    r", or raise the limit \(time_limit in verify.*?\)": ", or allow a solver more time",
    r"Raise tol, solve fewer frequencies, or (?:raise time_limit|allow a solver more time)": (
        "Choose a longer time under “A solver may take”"
    ),
    rf" ?Raise tol, or {_OTHER_SOLVERS}\.": "",
    rf",? or {_OTHER_SOLVERS}": "",
    r"Use method='sparse', or fewer": "Use fewer",
    r"Raise tol, state": "State",
    r"raise tol, or ": "",
    r", or raise tol\b": "",
    r" ?Lower tol to settle it\.": "",
    r" ?Lower tol, or raise max_harmonic\.": "",
    r", a shorter stack or a looser tol": " or a shorter stack",
    r" or a looser tol": "",
    r"misses tol=": "misses the error sought, ",
    r"(above|more than) tol=": r"\1 the tolerance of ",
    r" ?Pass harmonics=\[0\] if only the carrier matters\.": "",
    r"use harmonics=\[0\], or a smaller": "use a smaller",
    r" ?Only solve and sweep, with backend='auto', go further[^.]*\.": "",
    r" ?solve\(\) with backend='auto' does not store [^.]+\.": "",
    r", or give their complex frequencies as `modes`": "",
    r", or in Python give the stack's `hbsolve.poles` as `modes`": "",
    r" or use Material\.from_index\(n, k\)": " or give n and k",
    # The strip and several views are of one point.
    r",? at 1 of 1 points(?=[.,])": "",
    r"^at 1 of 1 points ": "here ",
    r"at frequency \S+ (the total can differ from it by up to \S+) of": r"\1 times",
    # The rest have a control.
    r"Raise max_harmonic, or leave it out": "Max harmonic in the sidebar can keep more harmonics",
    r"with max_harmonic=": "with harmonics up to ±",
    r"(?<!')\bmax_harmonic\b": "Max harmonic",
    r"Give a narrower frequency_range": "Narrow the band",
    r"ask for wavenumbers at given frequencies": "choose Frequency gaps",
    r"([uU])se form='general'": r"\1se the general Model",
    r"set allow_gain=True(?: on the material)?": "tick Allow gain in the layer's dialog",
    r"Set extrapolate=True on the material": "Tick Extrapolate in the layer's dialog",
    r"([uU]se|Set) angle=0": r"\1 an Angle of 0",
    r"a wall, right='(\w+)'": r"a wall: type \1 as the right medium's Permittivity",
    r"(?:; or set|, or) units='(?:si|normalized)'": "",
    r"(?<=needs a )modulation_frequency|(?<=has no )modulation_frequency": "modulation frequency",
    r"\bloss_tangent(?= [-\d]| must| cannot)": "the loss tangent",
    r"\bvelocity_factor(?= is)": "the velocity factor",
    r"edges of rise=(\S+); lower rise": r"edges that take \1; lower Rise",
    r"as in columns=\[.*?\]": "under File's columns, as in: energy (eV), n, k",
    r"\bcolumns=(?=[ ,])": "File's columns",
    r"\bunit='([^']*)'": r"\1 under File's unit",
}
_PATTERNS = [(re.compile(pattern), words) for pattern, words in _REWRITES.items()]
_REMARKS = re.compile(r"2ω/Ω is an integer|^sheets alone have few poles")


def is_remark(warning: str) -> bool:
    """Whether it tells of the stack's physics, and not of a solver that fell short."""
    return bool(_REMARKS.search(warning))


def for_page(message: str) -> str:
    """A stack file's keys bear the arguments' names, so a refusal of one stays as it is."""
    if re.match(r"\S+\.toml: ", message):
        return message
    for pattern, words in _PATTERNS:
        message = pattern.sub(words, message)
    return message
