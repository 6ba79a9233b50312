import click

from edge.cli.common import Program


@click.group(
    cls=Program,
    modules={
        name: f"hil_sim.cli.{name}"
        for name in ("demo", "serve", "vtn", "test", "soak", "backtest", "compare", "reproduce", "decide")
    }
    | {"replay": "hil_sim.cli.serve"},
)
@click.version_option(package_name="edge-ems")
def main() -> None:
    """The bench for Edge: simulated devices behind real Modbus, scenarios and back-tests."""
