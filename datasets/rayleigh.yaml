# The usual setting of papers: i.i.d. Rayleigh fading of unit variance, at a given SNR.
# N = 8 and M = 4, by default. With --channels, the file decides the users.
users: 4
pathloss: none
snr_db: 10
min_rate: 0           # No QoS, and no overheads.
