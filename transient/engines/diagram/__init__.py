"""The engine that derives a state diagram's transforms, as a Markov regenerative process."""
