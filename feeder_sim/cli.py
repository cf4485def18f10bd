"""The `feeder-sim` command."""

import signal
import sys

from feeder_sim.commands.backtest import backtest
from feeder_sim.commands.central import central
from feeder_sim.commands.demo import demo
from feeder_sim.commands.make import make
from feeder_sim.commands.report import report
from feeder_sim.commands.run import run
from feeder_sim.commands.study import study
from feeder_sim.run_record import RunFailed
from interval_data.terminal import EXIT_FAILED, collect_garbage_rarely, new_app, run_app

app = new_app("Runs a whole neighbourhood on one machine: the operator and every home.")
for command in (demo, make, run, central, report, study, backtest):
    app.command()(command)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # unwind as for Ctrl-C, which stops the children
    collect_garbage_rarely()
    try:
        run_app(app)
    except RunFailed as error:
        print(f"failed: {error}", file=sys.stderr)
        sys.exit(EXIT_FAILED)
