# The least transmit power that gives each of 4 users 2 bit/s/Hz, on 4 of 8 antennas.
objective: min-power
users: 4
pathloss: none
snr_db: 20            # At the whole budget, 1 W.
min_rate: 2
