"""The home's exact plan and its step in a round, beside EMHASS on the same home.

python3 -m venv .venv-emhass && .venv-emhass/bin/pip install emhass==0.18.7
python -m benchmarks.home FOLDER --date D [--emhass-python .venv-emhass/bin/python]

It takes the first home with a battery and the first without, among those that EMHASS can model.
Our step is timed on the real requests of a negotiation, from encoded request to encoded offer.
EMHASS re-solves at the prices of some of those requests, spread over the rounds. It runs twice: to gap 0, as our plan
is solved, and to its default gap of 1%. Each of its solves may take its default 45 s. Times are medians of processor
time, and leave out the building of its model.
"""

import json
import statistics
import subprocess
import time
from pathlib import Path

import numpy as np

from benchmarks.arguments import parser_for
from feeder_sim.folder import load_street
from feeder_sim.transports import agent_pool, memory
from hems_agent.devices.appliance import Appliance
from hems_agent.devices.battery import Battery
from hems_agent.devices.vehicle import Vehicle
from hems_agent.planner.exact import plan_alone
from protocol import topics

REPEATS = 15
PEER_REPEATS, PEER_REQUESTS, PEER_LIMIT_S = 3, 7, 45
PEER_GAPS = (0.0, 0.01)


def comparable(home):
    runs = [(job.cycle_kw, job.starts) for job in home.of(Appliance)]
    plain = all(np.ptp(kw) < 1e-9 and (np.diff(starts) == 1).all() for kw, starts in runs)
    return plain and not home.of(Vehicle) and np.isinf([home.max_import_kw, home.max_export_kw]).all()


def requests_to(street, home_id):
    """Everything that one home is sent in a negotiation."""
    sent = []
    memory.run_in_memory(street, on_packet=sent.append)
    return [packet for packet in sent if topics.address(packet.topic)[1] == home_id]


def seconds(action, *arguments):
    began = time.process_time()
    action(*arguments)
    return time.process_time() - began


def ask_emhass(python, home, tariff, price_shifts, gap):
    battery = None
    for each in home.of(Battery):
        battery = each.ratings.model_dump() | {"final_soc": each.min_kwh[-1] / each.ratings.capacity_kwh}
    jobs = [
        {"power_kw": job.cycle_kw[0], "slots": len(job.cycle_kw), "first": job.starts[0], "last": job.starts[-1]}
        for job in home.of(Appliance)
    ]
    described = {"load_kw": home.load_kw, "pv_kw": home.pv_kw, "slot_minutes": home.day.slot_minutes} | vars(tariff)
    described |= {"appliances": jobs, "battery": battery, "price_shifts": price_shifts}
    described |= {"repeats": PEER_REPEATS, "gap": gap, "limit_s": PEER_LIMIT_S}
    peer = [python, Path(__file__).with_name("emhass_peer.py")]
    text = json.dumps(described, default=lambda value: value.tolist())
    return json.loads(subprocess.run(peer, input=text, stdout=subprocess.PIPE, text=True, check=True).stdout)


def compare(street, home, python):
    tariff = street.brief.market().tariff
    announcement, *requests, _commit = requests_to(street, home.id)
    agent = agent_pool.agent_for(street.brief.neighbourhood, home)
    agent.receive(announcement)
    step_s = statistics.median(seconds(agent.receive, request) for request in requests)
    plan_s = statistics.median(seconds(plan_alone, home, tariff) for _ in range(REPEATS))
    weight = street.brief.negotiation.bill_weight or 1
    chosen = np.linspace(0, len(requests) - 1, PEER_REQUESTS).astype(int)
    shifts = [np.array(topics.unpack(requests[number]).dual_price) / weight for number in chosen]
    print(f"{home.id}: {len(home.devices)} devices, battery {bool(home.of(Battery))}, {home.day.slot_count} slots")
    bill = tariff.bill(plan_alone(home, tariff)[1].net_kw)
    print(f"  Feederpact: step {1e3 * step_s:.2f} ms, exact plan {1e3 * plan_s:.2f} ms, bill {bill:.3f}", flush=True)
    for gap in PEER_GAPS:
        peer = ask_emhass(python, home, tariff, shifts, gap)
        bill = tariff.bill(np.array(peer["net_kw"]))
        print(f"  EMHASS to gap {gap:.0%}: {peer['status']}, bill {bill:.3f}, peak memory {peer['peak_mb']:.0f} MB")
        for title, ours_s, times_s in (("step", step_s, peer["resolves_s"]), ("plan", plan_s, peer["plans_s"])):
            theirs_s = statistics.median(times_s)
            figures = f"{1e3 * theirs_s:.1f} ms (slowest {1e3 * max(times_s):.0f}), {theirs_s / ours_s:.1f} times ours"
            print(f"    {title}: {figures}", flush=True)


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--emhass-python", default=".venv-emhass/bin/python")
    options = parser.parse_args()
    if not Path(options.emhass_python).exists():
        parser.error(f"{options.emhass_python} does not exist; --help shows how to install EMHASS")
    street = load_street(options.folder, options.date)
    for has_battery in (True, False):
        if homes := [home for home in street.homes if comparable(home) and bool(home.of(Battery)) == has_battery]:
            compare(street, homes[0], options.emhass_python)


if __name__ == "__main__":
    main()
