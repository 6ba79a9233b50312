"""A measured week through the Modbus simulator, beside the same week in the back-test."""

import logging

from benchmarks.cases import load_case, need_shared
from edge.config.load import load_site
from hil_sim.backtest.replay import Replay
from hil_sim.demo import play, sized_for
from hil_sim.examples import bundled
from hil_sim.fast_clock import run_fast


def main() -> None:
    need_shared()
    logging.disable(logging.WARNING)
    series = load_case("konstanz").series
    site = sized_for(load_site(bundled("demo.yaml")), series).model_copy(update={"heat": {}})
    demo = run_fast(play(site, series, days=7, ideal=True))
    replayed = Replay(site, series, demo.controlled.problem).run()
    print(
        f"No control {demo.uncontrolled.cost:.3f}; simulator {demo.controlled.cost:.3f}; back-test {replayed.cost:.3f}"
    )
    print(f"Difference {100 * (demo.controlled.cost / replayed.cost - 1):+.2f} %")
    print(f"Missed deadlines: {demo.controlled.missed_deadlines} and {replayed.missed_deadlines}")


if __name__ == "__main__":
    main()
