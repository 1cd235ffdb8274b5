"""`dual` under limits on each antenna or group of antennas, beside the total.

Each limit has a price. The priced sum of the limits is one total limit, whose dual uplink has noise
on each antenna equal to the prices that it pays (Yu and Lan's minimax duality). Some SINRs are
within all the limits exactly when they are within that priced limit at every set of prices.
"""
