"""Which keys about channels go together. A key that would have no effect is refused."""

from typing import TYPE_CHECKING

from jaspd.errors import InputError
from jaspd.radio.fading import SCENARIOS
from jaspd.radio.pathloss import LAWS, WINNER
from jaspd.user_code.function import names_code

if TYPE_CHECKING:
    from jaspd.recipe.keys import Recipe

#: What `channels` holds when they were passed as an array.
IN_MEMORY = "<array>"
#: Keys that only shape drawn channels.
DRAWN_KEYS = (
    *("distance_m", "placement", "pathloss", "carrier_ghz", "rician_k_db", "correlation"),
    *("fading", "fading_sha256", "paths", "aperture", "access_points"),
)
NO_NETWORK_ESTIMATES = (
    "csi_nmse_db cannot be used with access_points: a user has one variance of error for all "
    "antennas, but another mean gain at each access point. Leave out one of the two."
)
_OF_FILES = ("variable", "axes", "conjugate", "channels_sha256")
#: The model of fading that each key belongs to.
_OWNERS = {
    "rician_k_db": "rayleigh",
    "correlation": "rayleigh",
    "paths": "multipath",
    "aperture": "jakes",
}
_NEEDS = {
    "multipath": ("paths", "the number of plane waves, as in --set paths=4"),
    "jakes": ("aperture", "the array's length in wavelengths, as in --set aperture=2"),
}


def check_drawn(recipe: "Recipe") -> None:
    """Check a recipe that names no channels."""
    fading, pathloss = recipe.fading, recipe.pathloss
    for key in filter(recipe.differs, _OF_FILES):
        raise InputError(f"{key} describes a file of channels, but none is named.")
    for key in filter(recipe.differs, _OWNERS):
        if fading != _OWNERS[key]:
            raise InputError(f"{key} is for fading: {_OWNERS[key]}, but fading is {fading}.")
    if fading in _NEEDS and not recipe.differs(_NEEDS[fading][0]):
        raise InputError(f"fading: {fading} needs {', '.join(_NEEDS[fading])}.")
    if recipe.fading_sha256 is not None and not names_code(fading):
        raise InputError(f"fading_sha256 is for a function of your own, but fading is {fading}.")

    if fading in SCENARIOS and pathloss in LAWS:
        raise InputError(f"{fading} places its own users, so pathloss is 3gpp or none.")
    if fading not in SCENARIOS and pathloss == "3gpp":
        raise InputError(f"pathloss: 3gpp needs fading: {' or '.join(SCENARIOS)}.")
    for key in filter(recipe.differs, ("distance_m", "placement", "access_points")):
        if pathloss not in LAWS:
            raise InputError(f"{key} has no effect with pathloss: {pathloss}. Remove it.")
    if recipe.differs("carrier_ghz") and pathloss not in WINNER and fading not in SCENARIOS:
        raise InputError(
            "carrier_ghz needs a WINNER II pathloss model, such as B1, or fading: umi or uma."
        )
    if fading in SCENARIOS and recipe.carrier_ghz < 0.5:
        raise InputError(f"{fading} holds from 0.5 to 100 GHz, but carrier_ghz is below that.")
    if recipe.access_points is not None:
        _check_network(recipe, recipe.access_points)


def _check_network(recipe: "Recipe", access_points: int) -> None:
    if recipe.antennas % access_points:
        raise InputError(
            f"the {recipe.antennas} antennas cannot be shared equally by {access_points} "
            "access_points."
        )
    if recipe.differs("placement"):
        raise InputError("placement has no effect with access_points. Remove it.")
    of_one_array = ["rician_k_db", "correlation", *["fading"] * (not names_code(recipe.fading))]
    for key in filter(recipe.differs, of_one_array):
        raise InputError(
            f"{key}: {getattr(recipe, key)} describes one array, but access_points lie apart. "
            "They take independent Rayleigh fading, or a function of your own."
        )
    if recipe.csi_nmse_db is not None:
        raise InputError(NO_NETWORK_ESTIMATES)
