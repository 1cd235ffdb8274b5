"""Problems of every kind, away from the paper's setting, and their measurement by hand."""

import numpy as np

from jaspd.problem.setting import ANTENNA_LIMITS, ESTIMATED


def channels(random, batch, users, antennas):
    """In turn: Rayleigh, correlated users, line of sight, and a gain for each link."""

    def fading(*shape):
        return random.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)

    channel = fading(batch, users, antennas)
    channel[1::4] = 0.4 * channel[1::4] + 0.9 * fading(len(channel[1::4]), 1, antennas)
    angles = random.uniform(-1, 1, (len(channel[2::4]), users, 1))
    channel[2::4] = np.exp(1j * np.pi * np.sin(angles) * np.arange(antennas))
    channel[3::4] *= 10 ** random.uniform(-1, 0, channel[3::4].shape)
    return channel


def posed(setting, batch, users, antennas, *, seed=0, chains=None, snr_db=(-10, 50), group_size=1):
    """The arguments of `jaspd.precode`, with uneven weights and minimum rates, and some of none."""
    random, chains = np.random.default_rng(seed), chains or antennas
    channel, power = channels(random, batch, users, antennas), random.uniform(0.5, 20, batch)
    snr, gain = 10 ** (random.uniform(*snr_db, (batch, 1)) / 10), (abs(channel) ** 2).mean(axis=2)
    given = {"channel": channel, "power": power, "noise": power / snr[:, 0]}
    given["objective"], error = setting.objective, 0.0
    if ESTIMATED in setting.features:
        given["csi_error"] = error = gain * 10 ** random.uniform(-3, -1, (batch, 1))
    if setting.objective == "capacity":
        return given

    fair = np.log2(1 + snr * gain / (1 + snr * error) / users) * (0.2 if users > chains else 1)
    wanted = (random.random((batch, users)) < 0.8) & (random.random((batch, 1)) < 0.6)
    wanted[:, 0] |= setting.objective == "min-power"
    given["min_rate"] = fair * random.uniform(0.05, 0.8, (batch, users)) * wanted
    given["weights"] = random.uniform(0.5, 2, (batch, users))
    if setting.objective == "energy-efficiency":
        given["circuit_power"] = power * 10 ** random.uniform(-1, 1.5, batch)
        given["amplifier_efficiency"] = 0.4
    if ANTENNA_LIMITS in setting.features:
        # Low enough to bind where little of the budget is spent.
        low = -2.0 if setting.objective in ("min-power", "energy-efficiency") else -0.3
        shares = 10 ** random.uniform(low, 0.3, (batch, 1)) * group_size / chains
        uneven = random.uniform(0.7, 1.4, (batch, antennas // group_size))
        given |= {"antenna_power": power[:, None] * shares * uneven, "group_size": group_size}
    return given


def by_hand(given, precoder):
    """The values of (batch, N, K) precoders, and whether they keep the limits, without jaspd."""
    channel, spent = given["channel"], (abs(precoder) ** 2).sum(axis=(1, 2))
    noise = given["noise"][:, None] + given.get("csi_error", 0) * spent[:, None]
    kept = spent <= given["power"] * (1 + 1e-6)
    if given["objective"] == "capacity":
        heard = channel @ precoder / np.sqrt(noise)[:, :, None]
        return np.log2(1 + np.linalg.svd(heard, compute_uv=False) ** 2).sum(axis=1), kept
    heard, own = abs(channel @ precoder) ** 2, np.eye(channel.shape[1])
    rates = np.log2(1 + (heard * own).sum(axis=2) / ((heard * (1 - own)).sum(axis=2) + noise))
    kept &= (rates >= given["min_rate"] - 1e-6).all(axis=1)
    if "antenna_power" in given:
        each = (abs(precoder) ** 2).reshape(*given["antenna_power"].shape, -1).sum(axis=2)
        kept &= (each <= given["antenna_power"] * (1 + 1e-6)).all(axis=1)
    total = (given["weights"] * rates).sum(axis=1)
    if given["objective"] == "energy-efficiency":
        return total / (spent / given["amplifier_efficiency"] + given["circuit_power"]), kept
    values = {
        "sum-rate": total,
        "min-power": spent,
        "max-min": (rates / given["weights"]).min(axis=1),
    }
    return values[given["objective"]], kept


def on_all_antennas(found, antennas):
    """A selection's (batch, N, K) precoders, with zeros on the antennas that it leaves out."""
    precoder = np.zeros((len(found.precoder), antennas, found.precoder.shape[2]), dtype=complex)
    np.put_along_axis(precoder, found.antennas[:, :, None], found.precoder, axis=1)
    return precoder


def utility(given, values):
    with np.errstate(divide="ignore"):
        return 1 / values if given["objective"] == "min-power" else values


def one_of(given, index):
    """The arguments of one problem of a batch."""
    return {name: value[index] if np.ndim(value) else value for name, value in given.items()}
