"""A small recipe for each kind of problem: `PLAIN | PROBLEMS[name]`."""

PLAIN = {"samples": 300, "antennas": 5, "rf_chains": 2, "users": 2, "pathloss": "none"}
PLAIN |= {"snr_db": 10, "min_rate": 0}
PROBLEMS = {
    "min-power": {"objective": "min-power", "min_rate": 2.5},
    "max-min": {"objective": "max-min"},
    "energy-efficiency": {"objective": "energy-efficiency", "circuit_power_w": 0.5},
    "capacity": {"objective": "capacity", "users": 3},
    "antenna limits": {"antenna_power_dbm": 26},
    "estimated": {"csi_nmse_db": -10},
    "scheduling": {"users": 4},
    "no selection": {"antennas": 2},
    "past 2^63": {"antennas": 128, "rf_chains": 16, "selector": "swap", "samples": 60},
}
