import datetime as dt
import signal

import pytest

from feeder_sim.transports.children import free_port
from tests.support.household import DAY, HOME, IMPORT_PRICE, Client, Clock, Operator, running, write_home
from tests.support.programs import Program, command, run, until


def write_meter(folder, power_kw):
    starts = (DAY.start - dt.timedelta(hours=hours) for hours in range(240, 120, -1))
    (folder / "meter.csv").write_text("start,load_kw\n" + "".join(f"{at.isoformat()},{power_kw}\n" for at in starts))


def test_files_are_reread_for_each_negotiation_and_a_forecast_is_owned_up_to(tmp_path, mosquitto, caplog):
    config = write_home(tmp_path, 'id = "home"\nload_kw = { file = "meter.csv" }\n')
    write_meter(tmp_path, 1)
    with running(config, Clock(DAY.start), mosquitto.url), Operator(mosquitto.url) as operator:
        assert operator.announce("a").net_kw == pytest.approx([1] * 24)
        assert "forecast from the average of earlier days" in caplog.text and "stale" in caplog.text
        write_meter(tmp_path, 2.5)
        assert operator.announce("b").net_kw == pytest.approx([2.5] * 24)
        config.write_text('id = "home"\nload = 3\n')
        assert operator.announce("c").reason == "cannot_plan"
        config.write_text('id = "home"\nload_kw = 3\n')
        assert operator.announce("d").net_kw == pytest.approx([3] * 24)


def test_a_day_with_no_word_from_the_operator_is_planned_alone(tmp_path, mosquitto, caplog):
    config, clock, next_day = write_home(tmp_path), Clock(DAY.start), DAY.shifted(1)
    with running(config, clock, mosquitto.url) as state:
        with Operator(mosquitto.url) as operator:
            operator.announce("a")
        mosquitto.kill()
        config.write_text("id = ")
        clock.move_to(next_day.start)
        clock.move_to(next_day.start + dt.timedelta(minutes=1))
        assert caplog.text.count("cannot plan today") == 1
        config.write_text(HOME)
        clock.move_to(next_day.start + dt.timedelta(minutes=10))
        schedule = state.schedules[next_day.date]
    assert (schedule.negotiation, schedule.import_price) == (None, IMPORT_PRICE)
    assert "no operator was heard" in caplog.text


@pytest.mark.parametrize(("number", "code"), [(signal.SIGTERM, 0), (signal.SIGINT, 0), (signal.SIGKILL, -9)])
def test_however_it_ends_home_assistant_is_told(tmp_path, mosquitto, number, code):
    arguments = ["--config", write_home(tmp_path), "--state-dir", tmp_path / "state", "--neighbourhood", "street"]
    arguments += ["--broker", f"mqtt://127.0.0.1:{free_port()}"]  # an operator that is down must not hold it up
    agent = Program(
        [command("hems-agent"), "run", *arguments], tmp_path / "log", {"FEEDERPACT_HOME_BROKER": mosquitto.url}
    )
    with Client(mosquitto.url) as client:
        agent.start()
        try:
            until(lambda: client.latest.get("hems-agent/home/availability") == "online")
            agent.process.send_signal(number)
            assert agent.process.wait(60) == code
        finally:
            agent.kill()
        until(lambda: client.latest["hems-agent/home/availability"] == "offline")
    assert "Traceback" not in agent.log.read_text()


def test_a_stopped_agent_tells_the_operator(tmp_path, mosquitto):
    with Operator(mosquitto.url) as operator:
        with running(write_home(tmp_path), Clock(DAY.start), mosquitto.url):
            until(lambda: operator.home_online)
        until(lambda: operator.home_online is False)


def test_the_operators_broker_cannot_be_the_homes(tmp_path, mosquitto):
    arguments = ["--config", write_home(tmp_path), "--state-dir", tmp_path / "state", "--neighbourhood", "street"]
    ended = run("hems-agent", "run", *arguments, "--broker", mosquitto.url, "--home-broker", mosquitto.url)
    assert ended.returncode == 2 and "is the operator's broker" in ended.stderr
