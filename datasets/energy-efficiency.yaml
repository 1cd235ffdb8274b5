# The most bit/s/Hz for each W consumed, with 4 users on 4 of 8 antennas.
objective: energy-efficiency
circuit_power_w: 1
amplifier_efficiency: 0.4
users: 4
pathloss: none
snr_db: 20            # At the whole budget, 1 W.
min_rate: 0
