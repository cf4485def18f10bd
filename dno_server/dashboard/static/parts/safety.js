// Whether the street is safe today, in plain words. `today` is the answer of the route of that name.

import { html, notice, quiet, tile, tiles } from "./dom.js";
import { count, number, slotLabels, someOf } from "./format.js";

const MOST_SLOTS = 4;

export const amount = (value, unit) => `${number(value)}\u00a0${unit}`;
export const phaseName = (phase) => `phase\u00a0${phase}`;

export function limitName({ kind, place, phase }) {
  const where = `${place}, ${phaseName(phase)}`;
  if (kind.endsWith("voltage")) return `${kind === "min_voltage" ? "Lowest" : "Highest"} voltage at ${where}`;
  if (kind === "neutral_current") return `Line ${place}, neutral`;
  return `Line ${where}${kind === "reverse_current" ? ", exporting" : ""}`;
}

const describe = (at) => `${limitName(at)}: ${amount(at.reading, at.unit)} on a limit of ${amount(at.limit, at.unit)}.`;

function timesOf({ slots }, breaches) {
  const labels = slotLabels(slots);
  return someOf(
    breaches.map((each) => labels[each.slot]),
    MOST_SLOTS,
  );
}

function verdictOf({ safe_now, safe_ahead, unknown, limits, breaches, slot }) {
  if (unknown === "no_plan") {
    const text = "Each home plans alone, and nothing checks the feeder's limits.";
    return ["warn", "Not known: there is no plan for today", text];
  }
  if (unknown === "no_limits") {
    const text = "Give the lines a limit_a or the feeder a voltage band in operator.toml, then negotiate again.";
    return ["warn", "Not known: no limits are set", text];
  }
  if (unknown) return ["warn", "Not known: no home is measured", "By plans and forecasts alone, the limits hold now."];
  if (!safe_now) {
    const breach = breaches.find((each) => each.slot === slot);
    return ["bad", "The street is over a limit now", breach ? describe(breach) : "The feeder cannot carry this load."];
  }
  const tightest = `${describe(limits[0].now)} Nothing is nearer to its limit.`;
  return safe_ahead
    ? ["good", "The street is safe now", tightest]
    : ["warn", "The street is safe now, but is expected over a limit later", tightest];
}

function groundsOf({ measured, forecast, silent, no_agent }) {
  const rest = [
    [forecast, "only forecast"],
    [silent, "silent and counted as agreed"],
    [no_agent, "without an agent and counted as forecast"],
  ].filter(([customers]) => customers);
  const all = count(measured + forecast + silent + no_agent, "customer");
  const others = rest.map(([customers, text]) => `; ${number(customers, 0)} ${text}`).join("");
  return `${number(measured, 0)} of ${all} measured${others}.`;
}

export const headlineOf = (today) => verdictOf(today)[1];

export function verdictNotice(today, ...more) {
  const [tone, title, text] = verdictOf(today);
  const grounds = today.negotiation && quiet(groundsOf(today.counts));
  return notice(`verdict ${tone}`, title, html("p", {}, text), grounds, more);
}

function aheadTile(today) {
  const label = "Rest of the day";
  if (today.safe_ahead === null) return tile(label, "Not known", "No limits are set", "warn");
  if (today.safe_ahead) return tile(label, "Within limits", "As now expected", "good");
  const later = today.breaches.filter((each) => each.slot >= Math.min(today.slot + 1, today.slots.length - 1));
  const when = later.length ? `Expected at ${timesOf(today, later)}` : "The feeder cannot carry what is expected";
  return tile(label, "Over a limit", when, "bad");
}

function soFarTile(today) {
  const [label, past] = ["Earlier today", today.breaches.filter((each) => each.slot < today.slot)];
  if (past.length) return tile(label, `${count(past.length, "slot")} over`, `At ${timesOf(today, past)}`, "bad");
  if (!today.slot) return tile(label, "–", "The day has just begun");
  if (!today.limits.length) return tile(label, "Not known", "No limits are set", "warn");
  const measured = today.reported_kw.slice(0, today.slot).filter((kw) => kw !== null).length;
  if (!measured) return tile(label, "Not known", "Nothing was measured", "warn");
  return tile(label, "Within limits", `${measured} of ${count(today.slot, "slot")} measured`, "good");
}

function holdingTile({ homes, counts }) {
  const [label, reporting] = ["Holding their power", counts.measured + counts.forecast];
  if (!reporting) return tile(label, "Not known", "No home reports", "warn");
  const off = homes.filter((home) => home.holding === false).map((home) => home.id);
  const value = `${number(reporting - off.length, 0)} of ${number(reporting, 0)}`;
  return off.length
    ? tile(label, value, `Not ${someOf(off, 3)}`, "warn")
    : tile(label, value, "Of the homes that report", "good");
}

function powerTile({ expected_kw, planned_kw, purchased_kw, slot }) {
  const [now, planned, purchased] = [expected_kw, planned_kw, purchased_kw].map((kw) => amount(kw[slot], "kW"));
  return tile("Load now", now, `${planned} planned, ${purchased} purchased`);
}

export const todayTiles = (today) => tiles(aheadTile(today), soFarTile(today), holdingTile(today), powerTile(today));
