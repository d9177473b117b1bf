"""The filters that estimate the orbit and the density error from fixes."""
