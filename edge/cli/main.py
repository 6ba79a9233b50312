import click

from edge.cli.common import Program

_COMMANDS = {
    "run": "run",
    "check": "check",
    "status": "remote",
    "explain": "remote",
    "request": "remote",
    "cancel": "remote",
    "mode": "remote",
    "schedule": "settings",
    "temperature": "settings",
    "away": "settings",
    "hold": "remote",
    "limit": "remote",
    "limits": "limits",
    "sessions": "sessions",
    "reload": "remote",
    "report": "report",
    "plan": "plan",
    "prices": "prices",
    "series": "series",
    "scan": "scan",
    "init": "init",
    "read": "read",
    "capture": "read",
    "feeder": "feeder",
    "learn": "learn",
    "release": "run",
    "install": "install",
    "uninstall": "install",
    "backup": "backup",
    "restore": "backup",
}


@click.group(cls=Program, modules={name: f"edge.cli.{module}" for name, module in _COMMANDS.items()})
@click.version_option(package_name="edge-ems")
def main() -> None:
    """Edge runs a site's battery, PV and appliances for the lowest bill, within its grid limits."""
