# One MIMO link: the 4 of 8 transmit antennas with the highest capacity at equal powers.
objective: capacity
users: 4              # The receiver's antennas.
pathloss: none
snr_db: 10
min_rate: 0           # No overheads.
