"""Datasets that cover every solver and search, made through the public interface alone.

tests/fixtures/recorded.npz holds what release 0.1.0 gave for them. Never record it again.
"""

SMALL = {"antennas": 5, "rf_chains": 3, "noise_dbm_per_hz": -104}
UNEVEN = {"qos_mbps": "0:3", "weights": "0.5:2", "correlation": 0.8, "noise_dbm_per_hz": -112}
LARGE = {"antennas": 12, "noise_dbm_per_hz": -106, "power_dbm": "22:37"}

RECIPES = {
    "paper": {"samples": 300},
    "low-snr": {"samples": 300, "noise_dbm_per_hz": -108},
    "uneven": {"samples": 200, **UNEVEN},
    "no-qos": {"samples": 100, "qos_mbps": 0, "rician_k_db": 8, "noise_dbm_per_hz": -110},
    "restarts": {"samples": 100, "restarts": "all", **UNEVEN},
    "six-users": {"samples": 40, "rf_chains": 6, "qos_mbps": 0.3, "noise_dbm_per_hz": -110},
    "pruned": {"samples": 200, "keep_rates": 3, **LARGE},
    "swap": {"samples": 200, "selector": "swap", **LARGE},
    "zf": {"samples": 200, "solver": "zf", "noise_dbm_per_hz": -108},
    "zf-kept": {"samples": 30, "solver": "zf", "keep_rates": 3, **LARGE},
    "zf-swap": {"samples": 60, "solver": "zf", "selector": "swap", **LARGE},
    "sdr": {"samples": 10, "solver": "sdr", **SMALL},
    "dc": {"samples": 10, "solver": "dc", **SMALL},
    "sdr-swap": {"samples": 4, "solver": "sdr", "selector": "swap", **SMALL},
}
RECIPES = {name: keys | {"prove": 0} for name, keys in RECIPES.items()}  # That release had none.
