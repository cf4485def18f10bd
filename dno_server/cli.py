"""The `dno-server` command."""

from dno_server.commands.check import check
from dno_server.commands.enrolment import enrol, init_broker, revoke
from dno_server.commands.import_feeder import import_feeder
from dno_server.commands.serve import serve
from dno_server.commands.statements import load_meters, statements
from interval_data.terminal import new_app, run_app

app = new_app("The network operator's side: negotiates with the homes, and keeps every round.")
for command in (serve, check, load_meters, statements, import_feeder, init_broker, enrol, revoke):
    app.command()(command)


def main() -> None:
    run_app(app)
