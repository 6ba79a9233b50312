import pytest

from edge.control.demands.adaptation import by_the_paper
from edge.planning.ladder import climb
from tests.problems import HOUR, battery, hourly

CHEAP, DEAR = 0, 1


@pytest.mark.parametrize(
    ("slot", "stored_kwh", "net_kw", "battery_kw"),
    [
        (CHEAP, 10, -1, 0),  # a surplus and full: it replaces import, and the rest is exported
        (DEAR, 5, 0.5, 0),  # a surplus when dear replaces import
        (DEAR, 5, -1, 1),  # and what is left is stored
        (CHEAP, 5, 0.5, 1.5),  # a surplus when cheap is stored
        (DEAR, 0, 3, 0),  # a deficit and empty: import
        (DEAR, 5, 3, -1),  # a deficit when dear is discharged
        (CHEAP, 5, 3, 0),  # a deficit when cheap is imported
        (DEAR, 5, 2.01, 0),  # no surprise: the plan
    ],
)
def test_each_row_of_the_table(slot, stored_kwh, net_kw, battery_kw):
    plan = climb(hourly([0.1, 0.3], load=2, batteries=(battery(wear_per_kwh=1),)), None)  # too dear to use the battery
    now = battery(stored_kwh)
    low_kw, high_kw = now.power_range(stored_kwh, 1)
    power_kw = by_the_paper(plan, slot, now, slot * HOUR, net_kw).power_kw(net_kw)
    assert min(max(power_kw, low_kw), high_kw) == pytest.approx(battery_kw)
