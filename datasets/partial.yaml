# Selectors see 8 of 32 antennas, on channels of 3 paths. The labels know all 32.
samples: 20_000
antennas: 32
observed_antennas: [1, 4, 9, 11, 15, 24, 29, 30]  # Uneven, so that no two directions look alike.
users: 4
fading: multipath
paths: 3
pathloss: none
snr_db: 10
qos_mbps: 0           # No QoS. Unlike min_rate, this counts the pilots.
keep_rates: 1
