NAMED = {}


def invert_named(*a): ...
