"""The `hems-agent` command."""

from hems_agent.commands.check import check
from hems_agent.commands.init import init
from hems_agent.commands.plan import plan
from hems_agent.commands.run import run
from hems_agent.commands.series import series
from hems_agent.commands.show import show
from hems_agent.commands.statements import statements
from interval_data.terminal import new_app, run_app

app = new_app("Plans one home's appliances, battery and PV, and negotiates with the network operator.")
for command in (init, plan, run, show, statements, series, check):
    app.command()(command)


def main() -> None:
    run_app(app)
