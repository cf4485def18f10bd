// One version of a day's statement, for the street or for one home.

import { link } from "../../address.js";
import { ApiError, download, get } from "../../api.js";
import { meteredChart, meteredHomeChart } from "../../charts/day.js";
import { chart } from "../../charts/plot.js";
import { box, html, notice, quiet, tile, tiles } from "../../parts/dom.js";
import { cents, count, moment, number, percent, someOf } from "../../parts/format.js";
import { actionButton } from "../status.js";
import {
  basisNotice,
  basisOf,
  homesCard,
  lineColumns,
  namedNotice,
  pageLink,
  pathOf,
  stateOf,
  totalTiles,
} from "./parts.js";

const MOST_NAMES = 6;
let cached = null;

/** A day can run to megabytes, and a version never changes, so going from home to home fetches it once. */
async function statementOf(neighbourhood, date, version) {
  const { days } = await get(pathOf(neighbourhood, "statements"), { from: date, to: date });
  const latest = days[0]?.version ?? 1;
  const request = [pathOf(neighbourhood, "statements", date), { version: version ?? latest }];
  const key = JSON.stringify([request, days[0]?.issued_at]);
  if (cached?.key !== key) cached = { key, statement: await get(...request) };
  return { statement: cached.statement, latest };
}

function versionLine({ date, version, issued_at, negotiation }, latest, home, timeZone) {
  const other = (text, wanted) => [" · ", pageLink(text, { date, home, version: wanted })];
  return quiet(
    `Version ${version} of ${latest}, issued ${moment(issued_at, timeZone)}`,
    version > 1 && other("Earlier version", version - 1),
    version < latest && other("Later version", version + 1),
    [" · ", link("The day's plan", { view: "overview", id: negotiation })],
  );
}

function stateTile(provisional, gaps) {
  const [value, detail, tone] = provisional ? ["Provisional", gaps, "warn"] : ["Metered", "With no gaps", "good"];
  return tile("Is it on the meter?", value, detail, tone);
}

function streetParts(statement, { date, version }) {
  const { homes, named, unmetered_others: others } = statement;
  const gaps = homes.filter((line) => line.provisional).map((line) => line.home);
  const name = { title: "Home", value: (row) => row.home, show: (home) => pageLink(home, { date, version, home }) };
  const textsOf = (row) => [row.home, basisOf(row), stateOf(row), row.left_alone ? "Left alone" : ""];
  return [
    tiles(totalTiles(statement), stateTile(statement.provisional, `Data is missing for ${someOf(gaps, MOST_NAMES)}`)),
    namedNotice(named, "on this day", { date, version }),
    box("tall", chart(meteredChart(statement))),
    others.length > 0 &&
      quiet(`At their forecast, ${count(others.length, "customer")} without an agent: ${someOf(others, MOST_NAMES)}.`),
    homesCard([name, ...lineColumns], homes, "Find a home, basis or state", textsOf),
  ];
}

function homeParts(statement, { home }) {
  const line = statement.homes.find((each) => each.home === home);
  if (!line) throw new ApiError(404, "this statement has no such home");
  const energy = `${number(line.imported_kwh)} kWh imported, ${number(line.exported_kwh)} exported`;
  const delivery = line.delivery === null ? "Too little was asked to tell" : "Of the agreed change, on the meter";
  return [
    tiles(
      tile("It pays", cents(line.bill), `Energy ${cents(line.energy_charge)}, less a credit of ${cents(line.credit)}`),
      tile("Alone", cents(line.alone_bill), `The commit estimated a bill of ${cents(line.estimated_bill)}`),
      tile("Rebate", cents(line.rebate), `And ${cents(line.wear)} for its battery's wear`),
      tile("Delivery", percent(line.delivery), delivery),
      stateTile(line.provisional, `In the gaps it counts as it ${line.claimed ? "reported" : "agreed"}`),
    ),
    basisNotice(line, statement.named),
    box("tall", chart({ ...meteredHomeChart(statement, line), note: `${energy}.` })),
  ];
}

function csvButtons(neighbourhood, { date, version }, latest) {
  const save = (text, path, name, query) =>
    actionButton(text, () => download(pathOf(neighbourhood, ...path), `${name}-${date}-v${version}.csv`, query));
  return [
    // A period's rows are those of the latest version.
    version === latest && save("Statements CSV", ["statements.csv"], "statements", { from: date, to: date }),
    save("Slots CSV", ["statements", date, "slots.csv"], "slots", { version }),
  ];
}

export async function dayStatement({ address, neighbourhood }) {
  const { date, version, home } = address;
  const { statement, latest } = await statementOf(neighbourhood, date, version);
  const replaced =
    statement.version < latest &&
    notice("plain", "A later version has replaced this one", html("p", {}, pageLink("See the latest", { date, home })));
  const content = [
    versionLine(statement, latest, home, neighbourhood.time_zone),
    replaced,
    (home ? homeParts : streetParts)(statement, address),
  ];
  return { content, actions: !home && csvButtons(neighbourhood, statement, latest) };
}
