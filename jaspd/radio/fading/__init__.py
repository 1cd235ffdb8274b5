"""The models of small-scale fading by name. Each file has a model's keys, checks and draw."""

from jaspd.radio.fading.jakes import Jakes
from jaspd.radio.fading.model import Fading
from jaspd.radio.fading.multipath import Multipath
from jaspd.radio.fading.rayleigh import Rayleigh
from jaspd.radio.fading.three_gpp import THREE_GPP

FADINGS: dict[str, type[Fading]] = {
    "rayleigh": Rayleigh,
    "multipath": Multipath,
    "jakes": Jakes,
    **THREE_GPP,
}
#: Those that need no other library.
OWN_FADINGS = tuple(name for name in FADINGS if name not in THREE_GPP)
