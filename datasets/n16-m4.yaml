# Twice the paper's antennas, with the rates of all 1,820 subsets.
samples: 50_000
antennas: 16
rf_chains: 4
