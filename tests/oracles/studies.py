"""Parameters of each catalogue model, ordinary and awkward, as a study file gives them."""


def exponential(mean):
    return {"law": "exponential", "mean": mean}


def gamma(shape, mean):
    return {"law": "gamma", "shape": shape, "mean": mean}


def fixed(value):
    return {"law": "fixed", "value": value}


def shifted(base, shift):
    return {"law": "shifted", "base": base, "shift": shift}


def normal(mean, sd):
    return {"law": "normal", "mean": mean, "sd": sd}


MIXTURE = {"law": "hyperexponential", "probabilities": [0.75, 0.25], "means": [2, 14]}

TWO_MODES = {
    "sudden_failure_rate": 1 / 2470,
    "degradation_rate": 1 / 1560,
    "wear_failure_rate": 1 / 115,
    "period": 97.82,
    "threshold": 65.23,
    "reading_normal": normal(51, 12),
    "reading_abnormal": normal(83, 16),
    "inspection": exponential(6),
    "repair_sudden_normal": exponential(60),
    "repair_sudden_abnormal": exponential(66),
    "repair_wear": exponential(156),
    "repair_detected": exponential(21),
    "repair_false_alarm": exponential(9),
}
PERIODIC = {
    "failure_rate": 2**-9,
    "degradation_rate": 2**-7,
    "abnormal_failure_rate": 0.04,
    "period": 32,
    "false_alarm_probability": 0.05,
    "miss_probability": 0.3,
    "repair_normal": gamma(2, 10),
    "repair_abnormal": gamma(3, 25),
    "repair_false_alarm": exponential(3),
    "repair_detected": MIXTURE,
}
COMMON_CAUSE = {
    "failure_rate": 0.01,
    "common_cause_rate": 0.004,
    "vacation": gamma(3, 5),
    "repair_single": gamma(2, 4),
    "repair_common": gamma(2, 9),
}
UNIT = {"life": gamma(3, 50), "repair": MIXTURE}
AGE = {"life": gamma(3, 50), "age": 32, "repair": gamma(2, 12), "replacement": exponential(2)}

_FALLING = {name: value for name, value in PERIODIC.items() if "probability" not in name} | {
    "threshold": 8,
    "trend": "falling",
    "reading_normal": normal(10, 1),
    "reading_abnormal": normal(7, 2),
}
_RARE_CAUSES = {"failure_rate": 1e-9, "common_cause_rate": 1e-10}

# label: (model, parameters, a step that divides every fixed duration)
STUDIES = {
    "paper": ("two-failure-modes", TWO_MODES, 97.82),
    "two modes, equal rates": (
        "two-failure-modes",
        TWO_MODES | {"degradation_rate": 1 / 115},
        97.82,
    ),
    "two modes, fixed stops": (
        "two-failure-modes",
        TWO_MODES | {"period": 96, "inspection": fixed(8), "repair_detected": fixed(24)},
        8,
    ),
    "periodic": ("periodic-inspection", PERIODIC, 32),
    "periodic, falling": ("periodic-inspection", _FALLING, 32),
    "periodic, equal rates": (
        "periodic-inspection",
        PERIODIC | {"abnormal_failure_rate": 2**-9 + 2**-7},
        32,
    ),
    "periodic, nearly equal rates": (
        "periodic-inspection",
        PERIODIC | {"abnormal_failure_rate": 2**-9 + 2**-7 + 1e-11},
        32,
    ),
    "periodic, rare": (
        "periodic-inspection",
        PERIODIC | {"failure_rate": 1e-9, "degradation_rate": 2e-9, "abnormal_failure_rate": 5e-9},
        32,
    ),
    "periodic, instant stops": (
        "periodic-inspection",
        PERIODIC | {"repair_false_alarm": fixed(0), "repair_detected": fixed(0)},
        32,
    ),
    "common cause": ("common-cause-series", COMMON_CAUSE, 8),
    "common cause, rare": ("common-cause-series", COMMON_CAUSE | _RARE_CAUSES, 8),
    "common cause, mixture": ("common-cause-series", COMMON_CAUSE | {"vacation": MIXTURE}, 8),
    "common cause, fixed and rare": (
        "common-cause-series",
        COMMON_CAUSE | _RARE_CAUSES | {"vacation": fixed(8)},
        8,
    ),
    "unit": ("repairable-unit", UNIT, 8),
    "unit, shifted repair": ("repairable-unit", UNIT | {"repair": shifted(exponential(3), 8)}, 8),
    "unit, clockwork": ("repairable-unit", {"life": fixed(24), "repair": fixed(8)}, 8),
    "unit, renewal function": ("repairable-unit", UNIT | {"repair": fixed(0)}, 8),
    "age": ("age-replacement", AGE, 32),
    "age, fixed stops": (
        "age-replacement",
        AGE | {"repair": fixed(16), "replacement": fixed(8)},
        8,
    ),
    "age, short fixed life": ("age-replacement", AGE | {"life": fixed(24)}, 8),
}
