"""Antennas or precoders that were computed elsewhere: read, checked, and made a method."""
