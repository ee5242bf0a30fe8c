"""The arguments of `scipy.optimize.minimize` as a `Problem`."""
