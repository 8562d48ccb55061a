import pytest

from transient.core.errors import suggest


@pytest.mark.parametrize(
    ("typed", "other"),
    [
        ("mean", "median"),
        ("mean", "name"),
        ("shape", "scale"),
        ("rate", "scale"),
        ("mode", "model"),
        ("variance", "variation"),
        ("repair.mean", "repair.median"),
        ("life.mean", "repair.mean"),
        ("hypoexponential", "hyperexponential"),
        ("hypo-exponental", "hyperexponential"),
        ("loglogistic", "logistic"),
        ("truncnormal", "normal"),
        ("unreliability", "reliability"),
        ("unreliabilty", "reliability"),
        ("reliability", "availability"),
        ("availability", "unavailability"),
        ("unplanned", "planned"),
        ("mttr", "mttf"),
        ("MTBF", "mttf"),
        ("mean_up_time", "mean_down_time"),
        ("failure_rate", "failures"),
        ("failure_rate", "repair_rate"),
        ("reading_normal", "reading_abnormal"),
        ("pump3", "pump2"),
        ("lam12", "lam1"),
    ],
)
def test_a_hint_never_points_to_a_different_quantity(typed, other):
    assert suggest(typed, [other]) == f"Choose from: {other}."


@pytest.mark.parametrize(
    ("typed", "right"),
    [
        ("mena", "mean"),
        ("medain", "median"),
        ("std", "sd"),
        ("exp", "exponential"),
        ("hyper-exponental", "hyperexponential"),
        ("availabilty", "availability"),
        ("unavailabilty", "unavailability"),
        ("failure", "failures"),
        ("repair_mean", "repair.mean"),
        ("repiar.mean", "repair.mean"),
        ("repair_time", "repair"),
        ("failurerat", "failure_rate"),
        ("pmup2", "pump2"),
    ],
)
def test_a_slip_gets_its_name(typed, right):
    valid = "mean median sd exponential hyperexponential availability unavailability failures"
    valid += " repair repair.mean failure_rate pump1 pump2"
    assert suggest(typed, valid.split()) == f"Did you mean '{right}'?"
