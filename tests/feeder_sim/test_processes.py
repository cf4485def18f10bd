"""The three commands as separate processes, over real brokers."""

import json
import os
import re
import signal
import subprocess
from contextlib import ExitStack

import httpx
import numpy as np
import psutil
import pytest

from feeder_sim.folder import load_street
from feeder_sim.living.fast_day import live_fast
from feeder_sim.living.plant import Plant
from feeder_sim.living.surprises import ExtraLoad
from feeder_sim.transports.children import Children, free_port
from feeder_sim.transports.mqtt import live_street
from protocol.broker import Broker
from protocol.link import Link
from protocol.topics import Packet
from tests.support.children import has_ended
from tests.support.folders import DATE
from tests.support.programs import Program, command, listening, run, until
from tests.support.promises import assert_private


@pytest.mark.slow
def test_started_by_hand_in_any_order_they_agree_and_no_device_detail_is_heard(five_homes, mosquitto, tmp_path):
    port, heard = free_port(), []
    broker = f"--broker={mosquitto.url}"

    def agent(n):
        own = [f"--config={five_homes}/homes/home-{n}.toml", "--neighbourhood=street", f"--state-dir={tmp_path}/{n}"]
        return Program([command("hems-agent"), "run", *own, broker], tmp_path / f"{n}.log")

    (tmp_path / "operator").mkdir()
    for name in ("operator.toml", "lines.csv", "history.csv"):  # the server has no home's file
        (five_homes / name).rename(tmp_path / "operator" / name)
    operator = [f"--config={tmp_path}/operator/operator.toml", f"--database={tmp_path}/db", f"--port={port}"]
    server = Program([command("dno-server"), "serve", *operator, broker], tmp_path / "server.log")
    mosquitto.kill()
    with ExitStack() as stack, httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v1", trust_env=False) as api:
        for program in (agent(1), agent(2), server, agent(3), agent(4)):
            stack.callback(program.start().kill)
        until(lambda: listening(port))
        route = (
            "/negotiations/"
            + api.post("/neighbourhoods/street/negotiations", json={"date": str(DATE)}, timeout=60).json()["id"]
        )
        mosquitto.start()
        spy = Link(Broker.parse(mosquitto.url), ["#"], heard.append)
        spy.start()
        stack.callback(spy.stop)
        assert spy.ready.wait(30)
        stack.callback(agent(5).start().kill)
        result = until(lambda: (now := api.get(route).json())["status"] != "running" and now, 120)
        assert (result["status"], result["missing_homes"]) == ("agreed", 0)
        assert api.get(f"{route}/rounds").json()["total"] == result["rounds"] + 1

    kinds = {packet.topic.rsplit("/", 1)[1] for packet in heard}
    assert kinds == {"presence", "announcement", "request", "offer", "commit", "confirmation"}
    for packet in heard:
        assert_private(packet.topic, json.loads(packet.payload))
    home = result["homes"]["home-3"]
    shown = run("hems-agent", "show", "--state-dir", tmp_path / "3").stdout
    assert f"Saving {home['uncoordinated_bill'] - home['bill']:.2f}" in shown and "dryer" in shown


@pytest.mark.slow
def test_mqtt_and_memory_give_the_same_result_in_any_host_time_zone(five_homes, tmp_path):
    results = []
    for transport, zone in (("memory", "America/Anchorage"), ("mqtt", "Asia/Kolkata")):
        options = ["--date", DATE, "--transport", transport, "--json", tmp_path / "result.json"]
        assert run("feeder-sim", "run", five_homes, *options, env=os.environ | {"TZ": zone}).returncode == 0
        results.append(json.loads((tmp_path / "result.json").read_text()))
    assert results[0] == results[1]
    assert set(results[0]["homes"]["home-3"]["plan"]) == {"appliances", "vehicles", "battery_kw", "curtailed_kw"}


@pytest.mark.slow
def test_the_demo_relieves_an_overloaded_feeder_and_holds_it_through_surprises(tmp_path):
    demo = run("feeder-sim", "demo", cwd=tmp_path, timeout=600)
    assert demo.returncode == 0, demo.stderr
    before, after, _ = next(line for line in demo.stdout.splitlines() if "Worst line loading" in line).split()[-3:]
    assert int(after[:-1]) <= 100 < int(before[:-1])
    hours = re.findall(r"(?m)^\d\d:00 +(\d+)% +(\d+)%  (.*)$", demo.stdout)
    plan_only, lived = (max(int(hour[column]) for hour in hours) for column in (0, 1))
    assert len(hours) == 24 and lived <= 100 < plan_only, demo.stdout
    assert re.search(rf"Highest line loading +{plan_only}% +{lived}%", demo.stdout) and "The street held" in demo.stdout
    for surprise in ("cloud", "sauna"):
        assert re.search(rf"\d (timetable|alarm) .*{surprise}", demo.stdout), demo.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_on_the_fast_clock_the_server_sees_what_the_homes_really_draw(five_homes):
    street = load_street(five_homes, DATE)
    plants = [Plant(ExtraLoad(range(24), "home-3", "a heater", 0.5).upon(home)) for home in street.homes]
    with live_street(five_homes, street.brief, to_be_lived=True) as live:
        live.negotiate(lambda *_: None)
        assert list(live_fast(live, plants)) == list(range(24))
        today = httpx.get(
            f"{live.server_url}/api/v1/neighbourhoods/{street.brief.neighbourhood}/today", trust_env=False
        )
    assert abs(plants[2].lived.controls["battery_kw", ""]).max() > 1
    drawn_kw = street.brief.limits.network.solve(np.array([plant.lived.net_kw for plant in plants])).total_kw
    assert today.json()["reported_kw"] == pytest.approx(drawn_kw, abs=0.2)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_no_child_outlives_the_demo(number, tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [command("feeder-sim"), "demo"], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=environment
    ) as demo:
        children = until(lambda: len(found := psutil.Process(demo.pid).children()) == 8 and found)
        demo.send_signal(number)
        assert b"Traceback" not in demo.communicate(timeout=60)[1]

    until(lambda: all(map(has_ended, children)))


def test_the_embedded_broker_sends_a_new_client_only_its_own_retained_messages(tmp_path):
    with Children(tmp_path, os.environ) as children, ExitStack() as stack:
        children.start("the broker", "feeder_sim.transports.embedded_broker", str(port := free_port()))
        heard = {"first": [], "second": []}
        for name, packets in heard.items():
            link = Link(Broker("127.0.0.1", port), [f"{name}/#"], packets.append)
            link.start()
            stack.callback(link.stop)
            assert link.ready.wait(60)
            link.publish(Packet(f"{name}/state", b"on", retain=True))
            until(lambda packets=packets: packets)
    assert [packet.topic for packet in heard["second"]] == ["second/state"]
