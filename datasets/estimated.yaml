# `rayleigh`, where the base station knows only an estimate of the channel.
csi_nmse_db: -20:-5
users: 4
pathloss: none
snr_db: 10
min_rate: 0
