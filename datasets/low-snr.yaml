# The paper's setting with 30 dB more noise, where the choice of antennas and precoders matters more.
samples: 200_000
noise_dbm_per_hz: -110
