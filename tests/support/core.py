"""A stand-in for Home Assistant Core's WebSocket API and for the Supervisor, on loopback, with a synthetic home."""

import datetime as dt
import json
import threading
from contextlib import suppress

import numpy as np
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from hems_agent.home_assistant.api.session import Address

TOKEN = "token.of-the_test"
ZONE = "Australia/Sydney"
# By the hour of the home's clock.
LOAD_KW = np.array([0.3] * 7 + [1.0] * 10 + [2.0] * 4 + [0.5] * 3)
PV_KW = np.array([0.0] * 8 + [1, 2, 3, 4, 4, 4, 3, 2, 1] + [0.0] * 7)
BATTERY_KW = np.array([0.0] * 10 + [1.5] * 4 + [0.0] * 3 + [-1.5] * 4 + [0.0] * 3)
GRID_KW = LOAD_KW - PV_KW + BATTERY_KW
DASHBOARD = {
    "energy_sources": [
        {
            "type": "grid",
            "stat_energy_from": "sensor.bought",
            "stat_energy_to": "sensor.sold",
            "stat_rate": "sensor.grid",
            "entity_energy_price": "sensor.price",
            "number_energy_price": None,
            "entity_energy_price_export": None,
            "number_energy_price_export": 0.07,
        },
        {"type": "solar", "stat_energy_from": "sensor.harvest", "stat_rate": "sensor.sun"},
        {
            "type": "battery",
            "stat_energy_from": "sensor.given",
            "stat_energy_to": "sensor.stored",
            "stat_rate": "sensor.discharge",
            "stat_soc": "sensor.level",
        },
        {"type": "gas", "stat_energy_from": "sensor.gas", "stat_rate": "sensor.flow", "number_energy_price": 1.5},
    ],
    "device_consumption": [],
}


def hourly_prices(day, prices):
    return [{"start": label, "value": price} for label, price in zip(day.labels, prices, strict=True)]


class Core:
    """Set `answering` to make it answer, and clear it to make it hang with the connection up."""

    def __init__(self, port=0):
        self.states, self.statistics, self.units, self.blueprints = {}, {}, {}, {}
        self.answers = {"get_config": {"time_zone": ZONE}, "energy/solar_forecast": {}}
        self.mqtt, self.asked, self.sign_ins = None, [], 0
        self.answering = threading.Event()
        self.answering.set()
        self._sockets = []
        self._server = serve(self._converse, "127.0.0.1", port, process_request=self._route)
        self.port = self._server.socket.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
        self.address = Address(self.url, TOKEN)

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self._server.shutdown()
        for socket in self._sockets:
            socket.close()

    def set(self, entity, state, unit=None, **attributes):
        self.states[entity] = {"s": str(state), "a": attributes | ({"unit_of_measurement": unit} if unit else {})}

    def record(self, name, unit, by_hour, day, days=30):
        """Statistics up to the start of `day`, in kW or kWh as they are asked for."""
        field, self.units[name] = "change" if unit.endswith("h") else "mean", unit
        starts = [day.start - dt.timedelta(hours=back) for back in range(24 * days, 0, -1)]
        self.statistics[name] = [
            {"start": int(1000 * start.timestamp()), field: float(by_hour[start.astimezone(day.zone).hour])}
            for start in starts
        ]

    def live_in(self, day):
        """A solar home with a battery, whose energy dashboard is set up."""
        self.answers["energy/get_prefs"] = DASHBOARD
        for name, power_kw in {"bought": GRID_KW, "sold": -GRID_KW, "stored": BATTERY_KW, "given": -BATTERY_KW}.items():
            self.record(f"sensor.{name}", "kWh", np.maximum(power_kw, 0), day)
        self.record("sensor.harvest", "Wh", PV_KW, day)
        for name, power_kw in {"grid": GRID_KW, "sun": PV_KW, "discharge": -BATTERY_KW}.items():
            self.record(f"sensor.{name}", "W", power_kw, day)
            self.set(f"sensor.{name}", 1000 * power_kw[0], "W")
        self.record("sensor.level", "%", 20 + 10 * BATTERY_KW.cumsum(), day)
        self.set("sensor.level", 20, "%")
        self.set("sensor.price", 0.3, "AUD/kWh", raw_today=hourly_prices(day, [0.3] * day.slot_count))
        return self

    def _route(self, connection, request):
        if request.path == "/services/mqtt":
            self.asked.append(request.path)
            if request.headers.get("Authorization") != f"Bearer {TOKEN}":
                return connection.respond(401, "")
            if not self.mqtt:
                return connection.respond(400, json.dumps({"result": "error", "message": "Service not enabled"}))
            return connection.respond(200, json.dumps({"result": "ok", "data": self.mqtt}))
        return None if request.path in ("/api/websocket", "/core/websocket") else connection.respond(404, "")

    def _converse(self, socket):
        self._sockets.append(socket)
        with suppress(ConnectionClosed):
            socket.send(json.dumps({"type": "auth_required"}))
            token = json.loads(socket.recv())["access_token"]
            self.sign_ins += 1
            socket.send(json.dumps({"type": "auth_ok" if token == TOKEN else "auth_invalid", "ha_version": "2026.1"}))
            for text in socket if token == TOKEN else ():
                self.asked.append((question := json.loads(text))["type"])
                self.answering.wait()
                for answer in self._answers(question):
                    socket.send(json.dumps({"id": question["id"]} | answer))

    def _answers(self, question):
        try:
            yield {"type": "result", "success": True, "result": self._result(question)}
        except KeyError:
            yield {"type": "result", "success": False, "error": {"code": "not_found", "message": f"not for {TOKEN}"}}
        if question["type"] == "subscribe_entities":
            known = {name: self.states[name] for name in question["entity_ids"] if name in self.states}
            yield {"type": "event", "event": {"a": known}}
            yield {"type": "event", "event": {"c": {}}}  # a change that overtakes the next question

    def _result(self, question):
        match question["type"]:
            case "subscribe_entities" | "unsubscribe_events":
                return None
            case "recorder/get_statistics_metadata":
                known = set(question["statistic_ids"]) & set(self.units)
                return [{"statistic_id": name, "statistics_unit_of_measurement": self.units[name]} for name in known]
            case "recorder/statistics_during_period":
                assert question["units"] == {"energy": "kWh", "power": "kW"}
                return {name: rows for name, rows in self.statistics.items() if name in question["statistic_ids"]}
            case "blueprint/list":
                return dict.fromkeys(self.blueprints, True)
            case "blueprint/save":
                return self.blueprints.update({question["path"]: question["yaml"]})
        answer = self.answers[question["type"]]
        return answer(question) if callable(answer) else answer
