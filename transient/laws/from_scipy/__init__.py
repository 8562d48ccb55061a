"""Laws and readings taken from `scipy.stats`."""
