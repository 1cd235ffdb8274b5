# The setting of Vu et al., section V. These are also the defaults.
samples: 200_000
antennas: 8
rf_chains: 4          # Each sample has from 1 to rf_chains users, unless `users` is given.
power_dbm: 30:37
noise_dbm_per_hz: -140
bandwidth_mhz: 1
qos_mbps: 2
solver: dual
