# 8 users and 4 RF chains: a label chooses the antennas, and its precoder whom to serve.
samples: 50_000
users: 8
pathloss: none
snr_db: 10
min_rate: 0
