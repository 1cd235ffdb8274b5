"""The recipe: everything that decides a dataset's rows."""

import hashlib
import json
import os
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import (
    BaseModel,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    model_validator,
)

from jaspd.arrays import BoolArray, FloatArray
from jaspd.errors import InputError, unknown
from jaspd.precoding.solver import RESTARTS, Solver
from jaspd.precoding.solvers import SOLVERS, known_solver
from jaspd.problem.objectives import OBJECTIVES
from jaspd.problem.objectives.objective import Objective
from jaspd.problem.setting import Setting
from jaspd.problem.subsets import MAX_ANTENNAS, MAX_KEPT_SUBSETS, MAX_RF_CHAINS, MAX_USERS, Subsets
from jaspd.radio.cell_free import mean_network_gain
from jaspd.radio.fading import FADINGS, SCENARIOS
from jaspd.radio.link import data_share, mean_watts, noise_watts, watts
from jaspd.radio.pathloss import LAWS, MODELS, PLACEMENTS, mean_gain
from jaspd.recipe.channel_keys import check_drawn
from jaspd.recipe.observation import as_written, check_observed, count_or_list, observed_mask
from jaspd.recipe.problem_keys import check_problem, qos_key
from jaspd.recipe.values import (
    AS_WRITTEN,
    Percentages,
    PerUser,
    Span,
    is_none,
    number,
    one_of,
    or_none,
    real,
    real_or_span,
    spanning,
    whole,
)
from jaspd.selection.proof import AUTO, has_bounds
from jaspd.selection.searches import SEARCHES
from jaspd.selection.searches.exhaustive import require_searchable
from jaspd.selection.searches.search import Search
from jaspd.user_code.function import located, names_code

MAX_SAMPLES = 10**10
MAX_SHARD_ROWS = 10**8

#: Keys that do not change what any one row holds.
INCIDENTAL = {"name", "samples", "shard_rows", "audit_pairs", "channels"}
#: The keys whose defaults have changed, with their first ones. Hashes still go by these.
FORMER_DEFAULTS: dict[str, Any] = {"prove": None}
#: With `snr_db` the power's level has no effect on any rate, so it is 1 W unless given.
SNR_POWER_DBM = Span(30.0, 30.0)


def _prove(value: Any) -> float | str | None:
    """`auto`, or a relative gap to prove; None for no bounds."""
    if is_none(value):
        return None
    if str(value).strip().lower() == AUTO:
        return AUTO
    try:
        return number(value, 0, 1) or None
    except ValueError:
        raise ValueError(
            f"must be auto, a relative gap up to 1 (0.001 is 0.1%), or 0 for no bounds, "
            f"not '{value}'"
        ) from None


def _as_span(value: float | Span) -> Span:
    return value if isinstance(value, Span) else Span(value, value)


class Recipe(BaseModel):
    """What to draw and how to label it. The defaults are the paper's setting.

    The manual's tables of keys are made from the list below.

    Attributes:
        name: The dataset's name, which is that of the recipe's file if it has one. The output
            goes to `datasets/<name>` by default.
        samples: The number of samples; at most 10^10.
        seed: Together with a sample's id, it decides all that is drawn for that sample.
        split_percent: The shares of the train, validation and test splits. They are exact in each
            run of 100 ids.
        antennas: N, the antennas at the base station; at most 256.
        rf_chains: M, the antennas in a subset; at most 64. With M = N there is no selection.
        users: K, as a value or a range; at most 64. It may be more than M. If it is not set, it
            is the range `1:M`.
        power_dbm: The total power budget, as a value or a range. A value below 0 is valid, and
            means less than 1 mW.
        noise_dbm_per_hz: The noise density. The noise power is this times the bandwidth.
        bandwidth_mhz: The bandwidth.
        snr_db: Sets the noise so that the mean SNR is this value, or is drawn from this range.
        noise_spread_db: Each sample's noise is uniform over a range of this many dB, centred on
            `noise_dbm_per_hz`. A range of `snr_db` sets it.
        qos_mbps: Each user's minimum effective rate, in Mbit/s: a value, a range, or a list with
            one value for each user.
        min_rate: Each user's minimum rate in bit/s/Hz, in the same three forms. It replaces
            `qos_mbps`, and a block then has no overheads.
        weights: Each user's weight in the objective, in the same three forms.
        block_cu: The length of a block, in channel uses.
        processing_cu: The part of a block that is spent computing, in channel uses.
        fading: `rayleigh`, `multipath`, `jakes`, `umi`, `uma`, one of `cdl-a` to `cdl-e`, or your
            own function, as `file.py:function`.
        fading_sha256: The hash of your own fading function. jaspd sets it.
        correlation: For `rayleigh`: the correlation of the scattered parts at adjacent antennas.
            Antennas that are d places apart have its d-th power.
        rician_k_db: For `rayleigh`: adds a direct path with this Rician factor.
        paths: For `multipath`: the number of plane waves.
        aperture: For `jakes`: the length of the array, in wavelengths.
        pathloss: `paper`, `none`, `3gpp`, or a WINNER II scenario: `A1`, `B1`, `C1`, `C2` or `D1`.
        carrier_ghz: The carrier frequency, for the WINNER II scenarios, `umi` and `uma`.
        distance_m: The range of the users' distances from the base station.
        placement: `area` places users uniformly over the area. `pathloss` makes their pathloss
            uniform in dB.
        access_points: Shares the antennas among this many access points, each at its own place.
        channels: A file, a pattern of files or a dataset. Its channels are labelled, and none are
            drawn.
        variable: The array of that file that holds the channels.
        axes: The meaning of that array's axes, such as `sample,user,antenna`.
        conjugate: Whether the file's users receive `h^H w`, and not `h w`.
        channels_sha256: The hash of those channels. jaspd sets it.
        objective: `sum-rate`, `min-power`, `max-min`, `energy-efficiency` or `capacity`.
        antenna_power_dbm: A power limit on each antenna, or on each group of antennas. It applies
            in addition to the total budget.
        group_size: The number of adjacent antennas that share that limit. If it is above 1 and
            each group is an access point, it follows a flag that changes their size.
        circuit_power_w: For `energy-efficiency`: the power that the circuits consume.
        amplifier_efficiency: For `energy-efficiency`: the amplifiers consume the transmit power
            divided by this.
        observed_antennas: The antennas whose channels a selector may see: a number of evenly
            spaced ones, or a list. If it is not set, selectors see all. It changes no row.
        csi_nmse_db: The solver knows only an estimate of the channel, with this normalised mean
            square error. It is a value or a range, below 0.
        solver: `dual`, `sdr`, `dc`, `cvxpy`, `zf`, `rzf`, `mrt`, `wmmse`, or your own function, as
            `file.py:function`.
        solver_sha256: The hash of your own solver. jaspd sets it.
        restarts: With `all`, `dual` solves every subset from all of its starting points. With
            `contenders` it does so only for the winner.
        selector: `exhaustive` finds the best of all subsets. `swap` is a local search, for arrays
            that are too large for that.
        prove: `auto` gives each label of an optimising solver a bound, and aims at a gap of 0.1%
            with a limited effort. A number, such as 0.001, asks for that relative gap with full
            effort. 0 turns bounds off.
        keep_rates: Store the values of only this many subsets, the best. If it is not set, all
            are stored, which is refused for more than 2^20 subsets. `swap` stores 10.
        shard_rows: The samples in a shard. If it is not set, jaspd chooses it from the size and
            cost of a sample. It is fixed once the dataset is created.
        audit_pairs: How many subsets the audit solves again. If it is not set, up to 64. 0 turns
            the audit off.

    >>> recipe = jaspd.Recipe(antennas=10, rf_chains=3, users="2:3")
    >>> recipe.subset_count, f"{recipe.noise_w:.0e}"
    (120, '1e-11')
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    #: The format of its dataset. Those of earlier formats are in `jaspd.recipe.formats`.
    format_version: ClassVar[int] = 3

    name: str = "paper"
    samples: Annotated[int, whole(1, MAX_SAMPLES)] = 200_000
    seed: Annotated[int, whole(0)] = 0
    split_percent: Percentages = (80, 10, 10)

    antennas: Annotated[int, whole(1, MAX_ANTENNAS)] = 8
    rf_chains: Annotated[int, whole(1, MAX_RF_CHAINS)] = 4
    users: Annotated[Span, spanning(1, MAX_USERS, whole=True), AS_WRITTEN] | None = None

    power_dbm: Annotated[Span, spanning(-100, 100), AS_WRITTEN] = Span(30.0, 37.0)
    antenna_power_dbm: Annotated[float, or_none(real(-100, 100))] | None = None
    group_size: Annotated[int, whole(1, MAX_ANTENNAS)] = 1
    circuit_power_w: Annotated[float, real(1e-12, 1e9)] | None = None
    amplifier_efficiency: Annotated[float, real(1e-6, 1)] = 1.0
    csi_nmse_db: Annotated[float | Span, or_none(real_or_span(-100, -0.01)), AS_WRITTEN] | None = (
        None
    )
    observed_antennas: Annotated[
        int | tuple[int, ...] | None, PlainValidator(count_or_list), PlainSerializer(as_written)
    ] = None
    noise_dbm_per_hz: Annotated[float, real(-300, 100)] = -140.0
    noise_spread_db: Annotated[float, real(0, 250)] = 0.0
    bandwidth_mhz: Annotated[float, real(1e-6, 1e6)] = 1.0
    block_cu: Annotated[float, real(1, 1e12)] = 200.0
    processing_cu: Annotated[float, real(0, 1e12)] = 0.0
    qos_mbps: PerUser = Span(2.0, 2.0)
    min_rate: PerUser | None = None
    weights: PerUser = Span(1.0, 1.0)

    distance_m: Annotated[Span, spanning(1, 1e6), AS_WRITTEN] = Span(50.0, 300.0)
    placement: Annotated[str, one_of("placement", PLACEMENTS)] = "area"
    access_points: Annotated[int, whole(1, MAX_ANTENNAS)] | None = None
    pathloss: Annotated[str, one_of("pathloss model", MODELS)] = "paper"
    carrier_ghz: Annotated[float, real(0.1, 100)] = 5.0
    rician_k_db: Annotated[float, real(-100, 100)] | None = None
    correlation: Annotated[float, real(0, 0.999)] = 0.0
    fading: Annotated[str, one_of("fading", FADINGS, or_code=True)] = "rayleigh"
    fading_sha256: str | None = None
    paths: Annotated[int, whole(1, 1000)] | None = None
    aperture: Annotated[float, real(1e-3, 1e4)] | None = None

    channels: str | None = None
    variable: str | None = None
    axes: str | None = None
    conjugate: bool = False
    snr_db: Annotated[float | Span, real_or_span(-100, 150), AS_WRITTEN] | None = None
    channels_sha256: str | None = None

    objective: Annotated[str, one_of("objective", OBJECTIVES)] = "sum-rate"
    solver: Annotated[str, one_of("solver", SOLVERS, or_code=True)] = "dual"
    solver_sha256: str | None = None
    restarts: Annotated[str, one_of("restarts rule", RESTARTS)] = "contenders"
    selector: Annotated[str, one_of("selector", SEARCHES)] = "exhaustive"
    prove: Annotated[float | str | None, PlainValidator(_prove)] = AUTO
    keep_rates: Annotated[int, whole(1, MAX_KEPT_SUBSETS)] | None = None
    shard_rows: Annotated[int, whole(1, MAX_SHARD_ROWS)] | None = None
    audit_pairs: Annotated[int, whole(0, 10**5)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _as_text(cls, keys: dict[str, Any]) -> dict[str, Any]:
        keys = dict(keys)
        if isinstance(keys.get("channels"), os.PathLike):
            keys["channels"] = os.fspath(keys["channels"])
        for key in ("variable", "axes"):
            if isinstance(keys.get(key), list | tuple):
                keys[key] = ",".join(map(str, keys[key]))
        return keys

    @model_validator(mode="after")
    def _implied(self) -> Self:
        """Fill in the keys that follow from others. They do not count as given."""
        implied, given = vars(self), self.model_fields_set
        if self.min_rate is not None:
            if "qos_mbps" in given and np.max(self.qos_mbps, initial=0) > 0:
                raise InputError("min_rate and qos_mbps each set the QoS: give one of them.")
            for key in filter(self.differs, ("block_cu", "processing_cu")):
                raise InputError(f"min_rate has no overheads, so {key} has no effect. Remove it.")
            implied["qos_mbps"] = Span(0.0, 0.0)
        if self.goal.one_receiver and "qos_mbps" not in given:
            implied["qos_mbps"] = Span(0.0, 0.0)
        if not has_bounds(self.prove, self.labeller):
            implied["prove"] = None
        if self.snr_db is not None:
            spread = self.snr_span.high - self.snr_span.low
            if self.noise_spread_db not in (0, spread):
                raise InputError("snr_db and noise_spread_db each set the noise: give one of them.")
            implied["noise_spread_db"] = spread
        if self.channels is None:
            if self.fading in SCENARIOS and "pathloss" not in given:
                implied["pathloss"] = "3gpp"
            check_drawn(self)
            if self.snr_db is not None and "power_dbm" not in given:
                implied["power_dbm"] = SNR_POWER_DBM
            if self.snr_db is not None and self.mean_gain is not None:
                implied["noise_dbm_per_hz"] = self.noise_for(self.mean_gain)
        return self

    @model_validator(mode="after")
    def _possible(self) -> Self:
        most = int(self.user_span.high)
        if np.max(self.weights, initial=0) == 0:
            raise InputError("weights must not all be zero.")
        sized = self.channels_sha256 is not None and {"antennas", "users"} <= self.model_fields_set
        if self.channels is not None and not sized:
            return self  # The rest is checked once the file or the dataset has had its say.
        for key in ("qos_mbps", "min_rate", "weights"):
            listed = getattr(self, key)
            if listed is None:
                continue
            if not isinstance(listed, Span) and not most <= len(listed) <= self.drawn_users:
                raise InputError(
                    f"{key} lists {len(listed)} values, but needs one for each of {most} users. "
                    "A range to draw from is written LOW:HIGH."
                )
        check_problem(self)
        check_observed(self.observed_antennas, self.antennas)
        self.labeller.require(self.setting)
        if self.subset_count > MAX_KEPT_SUBSETS and self.kept_rates is None:
            require_searchable(self.subsets)
            raise InputError(
                f"{self.subset_count:,} subsets a sample are too many to store: the limit is "
                f"{MAX_KEPT_SUBSETS:,}. Keep the best alone with --keep-rates 10, or try "
                "only some with --selector swap."
            )
        if self.mbps_per_bit(most) == 0 and np.max(self.qos_mbps) > 0:
            raise InputError(
                f"sounding {self.antennas} antennas for {most} users, and processing_cu, fill the "
                f"block of {self.block_cu:g} channel uses, so no QoS can be met. Raise block_cu, "
                "or set qos_mbps to 0."
            )
        return self

    @property
    def user_span(self) -> Span:
        """The range of K: 1 to `rf_chains`, unless `users` says otherwise."""
        return self.users or Span(1, self.rf_chains)

    @property
    def user_slots(self) -> int:
        """The length of each list by user: the most users that a sample can have."""
        return int(self.user_span.high)

    @property
    def precoder_columns(self) -> int:
        """One for each stream: a user's, or with one receiver an antenna's."""
        return self.rf_chains if self.goal.one_receiver else self.user_slots

    @property
    def drawn_users(self) -> int:
        """max(K, M). Every sample's random numbers are laid out for so many users."""
        return max(int(self.user_span.high), self.rf_chains)

    @property
    def subsets(self) -> Subsets:
        """Every way to choose M of the N antennas."""
        return Subsets(self.antennas, self.rf_chains)

    @property
    def subset_count(self) -> int:
        """C(N, M)."""
        return self.subsets.count

    @property
    def observed(self) -> BoolArray | None:
        """(antennas,), true where selectors see the channel; None if they see all of it."""
        given = self.observed_antennas
        return None if given is None else observed_mask(given, self.antennas)

    @property
    def goal(self) -> Objective:
        """What `objective` names."""
        return OBJECTIVES[self.objective]

    @property
    def setting(self) -> Setting:
        """The kind of problem that its samples are."""
        return Setting.of(
            self.objective,
            limits=self.antenna_power_dbm is not None,
            estimated=self.csi_nmse_db is not None,
            scheduling=self.user_slots > self.rf_chains and not self.goal.one_receiver,
        )

    def problem_keywords(self) -> dict[str, Any]:
        """The keywords of `jaspd.select` that its samples share, bar those at their defaults."""
        names = {name: name for name in ("objective", "group_size", "amplifier_efficiency")}
        names["circuit_power_w"] = "circuit_power"
        keywords = {name: getattr(self, key) for key, name in names.items() if self.differs(key)}
        if self.antenna_power_dbm is not None:
            keywords["antenna_power"] = float(watts(self.antenna_power_dbm))
        return keywords

    @property
    def labeller(self) -> Solver:
        """What `solver` names. If that is a user's code, it is not loaded, and refuses to solve."""
        return known_solver(self.solver, self.restarts)

    @property
    def search(self) -> Search:
        """What `selector` names."""
        return SEARCHES[self.selector]

    def differs(self, key: str) -> bool:
        """Whether a key is not at its default."""
        return bool(getattr(self, key) != Recipe.model_fields[key].default)

    def stored_keys(self) -> dict[str, Any]:
        """What a manifest holds: every key, so that no later default can change a dataset."""
        return self.model_dump(mode="json")

    @property
    def kept_rates(self) -> int | None:
        """How many of the best rates a row stores; None if it stores every subset's."""
        return self.keep_rates or self.search.keep

    @property
    def noise_w(self) -> float:
        """Noise power over the band; with `noise_spread_db`, its median over the samples."""
        return noise_watts(self.noise_dbm_per_hz, self.bandwidth_mhz)

    @property
    def snr_span(self) -> Span:
        """`snr_db`, which must be set, as a range."""
        assert self.snr_db is not None
        return _as_span(self.snr_db)

    @property
    def nmse_span(self) -> Span:
        """`csi_nmse_db`, which must be set, as a range."""
        assert self.csi_nmse_db is not None
        return _as_span(self.csi_nmse_db)

    @property
    def has_distances(self) -> bool:
        """Whether its users are drawn at some distance from the antennas."""
        return self.channels is None and self.pathloss != "none"

    @property
    def mean_pathloss_gain(self) -> float:
        """The mean power gain of the pathloss law that jaspd lays over the fading; else 1."""
        if self.pathloss not in LAWS:
            return 1.0
        if self.access_points is not None:
            return mean_network_gain(*self.distance_m, self.pathloss, self.carrier_ghz)
        return mean_gain(*self.distance_m, self.placement, self.pathloss, self.carrier_ghz)

    @property
    def mean_gain(self) -> float | None:
        """The mean |h|^2 of drawn channels, where a formula gives it."""
        unknown = names_code(self.fading) or self.pathloss == "3gpp"
        return None if unknown else self.mean_pathloss_gain

    def noise_for(self, gain: float) -> float:
        """The noise density at which channels of this mean |h|^2 have the middle of `snr_db`."""
        received_dbm = 10 * np.log10(mean_watts(*self.power_dbm) * gain) + 30
        exact = received_dbm - sum(self.snr_span) / 2 - 10 * np.log10(self.bandwidth_mhz * 1e6)
        noise = round(float(exact), 11)  # So that another CPU's rounding seldom alters the recipe.
        if not -300 <= noise <= 100:
            raise InputError(
                f"a mean gain of {10 * np.log10(gain):.0f} dB at that SNR needs a noise of "
                f"{noise:.0f} dBm/Hz, outside -300 to 100. Change --power-dbm, or scale the "
                "channels."
            )
        if "noise_dbm_per_hz" not in self.model_fields_set:
            return noise
        # A resolved recipe has both.
        if abs(noise - self.noise_dbm_per_hz) > 1e-6:
            raise InputError(
                f"snr_db {self.snr_span} needs noise_dbm_per_hz {noise:g}, but that is given as "
                f"{self.noise_dbm_per_hz:g}. Each sets the noise: give one of them."
            )
        return self.noise_dbm_per_hz

    def mbps_per_bit(self, users: ArrayLike, sounded: ArrayLike | None = None) -> FloatArray:
        """What 1 bit/s/Hz is worth after overheads, for each K, with all antennas or `sounded`."""
        if self.min_rate is not None:
            return np.full(np.shape(users), self.bandwidth_mhz)
        antennas = self.antennas if sounded is None else sounded
        sizes = antennas, self.rf_chains, self.block_cu, self.processing_cu
        return self.bandwidth_mhz * data_share(users, *sizes)

    def describe(self) -> str:
        """One line: the main keys, then any other that is not at its default."""
        values, defaults = self.identity(), Recipe().identity()
        main = (
            "antennas",
            "rf_chains",
            "users",
            "power_dbm",
            "noise_dbm_per_hz",
            qos_key(self),
            "solver",
        )
        keys = [*main, *(key for key in values if key not in main and values[key] != defaults[key])]
        values["prove"] = self.prove or 0
        implied = {"qos_mbps": self.min_rate, "noise_spread_db": self.snr_db}
        keys = [key for key in keys if implied.get(key) is None]
        shown = {key: f"{v:g}" if isinstance(v := values[key], float) else v for key in keys}
        shown = {key: value for key, value in shown.items() if not key.endswith("_sha256")}
        return ", ".join(
            [self.name, f"{self.samples:,} samples", *(f"{k} {v}" for k, v in shown.items())]
        )

    def identity(self) -> dict[str, Any]:
        """The keys that decide the rows, with their values."""
        # A file of code, like a file of channels, may move: its hash is what counts.
        code = {key: located(getattr(self, key), None) for key in ("solver", "fading")}
        spelt_out = self.model_copy(update={"users": self.user_span, **code})
        return spelt_out.model_dump(mode="json", exclude=INCIDENTAL)

    def digest(self) -> str:
        """A hash of `identity`, and of the rows' sizes wherever those depend on the format."""
        identity = self.identity()
        if min(self.user_slots, self.precoder_columns) < self.drawn_users:
            identity["sizes"] = [self.user_slots, self.precoder_columns]
        return digest_of(identity)

    def replace(self, **keys: Any) -> "Recipe":
        """A checked copy with some keys changed."""
        return validate({key: getattr(self, key) for key in self.model_fields_set} | keys, {})


def digest_of(identity: dict[str, Any]) -> str:
    """The hash of a recipe's identity. Defaults are left out, so a new key changes no old hash."""
    defaults = Recipe().identity() | FORMER_DEFAULTS
    changed = {key: value for key, value in identity.items() if value != defaults.get(key)}
    return hashlib.sha256(json.dumps(changed, sort_keys=True).encode()).hexdigest()


def validate(keys: dict[str, Any], places: dict[str, str]) -> Recipe:
    """A recipe of these keys. `places` begins the message of each key that came from a file."""
    for key in keys:
        if key not in Recipe.model_fields:
            raise InputError(f"{places.get(key, '')}{unknown('key', key, Recipe.model_fields)}")
    try:
        return Recipe.model_validate(keys)
    except ValidationError as errors:
        error = errors.errors()[0]
        reason = error["msg"].removeprefix("Value error, ").rstrip(".")
        if error["loc"]:
            key = str(error["loc"][0])
            reason = (
                f"{places.get(key, '')}{key}: {'has no value' if keys[key] is None else reason}"
            )
        raise InputError(reason + ("" if reason.endswith("?") else ".")) from None
