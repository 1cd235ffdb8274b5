# A small cell-free network: 4 access points of 2 antennas share 4 RF chains among 3 users.
samples: 10_000
objective: max-min
access_points: 4
group_size: 2
antenna_power_dbm: 23 # For each access point.
power_dbm: 30         # More than all four can send, so only their own limits bind.
users: 3
distance_m: 10:200    # Their height above the users, and the radius of the area.
pathloss: B1
noise_dbm_per_hz: -165
bandwidth_mhz: 20
min_rate: 0
