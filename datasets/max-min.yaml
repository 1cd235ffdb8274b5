# Fairness: the highest rate that all 4 users get, on 4 of 8 antennas.
objective: max-min
users: 4
pathloss: none
snr_db: 10
min_rate: 0
