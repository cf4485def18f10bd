// The day as it is being lived: is the street safe now, how much room is left, and what was renegotiated.

import { link } from "../address.js";
import { todayChart } from "../charts/day.js";
import { chart } from "../charts/plot.js";
import { badge, box, card, html, put, putIfChanged, quiet } from "../parts/dom.js";
import { count, dayName, number, slotLabels, timeOfDay } from "../parts/format.js";
import { uncheckedNotice } from "../parts/outcome.js";
import { causeOf } from "../parts/renegotiation.js";
import { amount, limitName, phaseName, todayTiles, verdictNotice } from "../parts/safety.js";
import { numeric, pagedTable, table } from "../parts/table.js";
import { startButton, statusBadge } from "./status.js";

const [ROWS, MOST_NAMES] = [8, 3];
const STATES = {
  silent: ["warn", "Silent"],
  forecast: ["warn", "Forecast"],
  measured: ["good", "Measured"],
  no_agent: ["plain", "No agent"],
};

function limitTable({ limits, slots, breaches }) {
  const labels = slotLabels(slots);
  function room(at) {
    // A hair beyond the limit is within the verdict's tolerance, and must not contradict it.
    const isOver = at.room < 0 && breaches.some((each) => each.slot === at.slot);
    return isOver ? badge("bad", `${amount(-at.room, at.unit)} over`) : amount(Math.max(at.room, 0), at.unit);
  }
  function whenAhead({ now, ahead }) {
    const direction = ahead.kind === "reverse_current" ? ", exporting" : ", importing";
    const phase = ahead.phase !== now.phase && `, ${phaseName(ahead.phase)}`;
    return [`at ${labels[ahead.slot]}`, phase, ahead.kind !== now.kind && direction];
  }
  const of = (side, key) => (row) => amount(row[side][key], row[side].unit);
  const columns = [
    { title: "Limit", value: (row) => limitName(row.now) },
    numeric("Now", of("now", "reading"), undefined, { wideOnly: true }),
    numeric("Rating", of("now", "limit"), undefined, { wideOnly: true }),
    numeric("Room now", (row) => room(row.now)),
    numeric("Least ahead", (row) => [room(row.ahead), quiet(whenAhead(row))]),
    numeric("Margin then", of("ahead", "margin"), undefined, { wideOnly: true }),
  ];
  return limits.length ? table(columns, limits) : quiet("No limits are set.");
}

function homeColumns(negotiation) {
  const name = (home, { state }) => (state === "no_agent" ? home : link(home, { view: "home", home, id: negotiation }));
  const holding = (holds) => (holds === null ? "–" : holds ? "Yes" : badge("warn", "No"));
  const kw = (value) => number(value, 2);
  return [
    { title: "Home", value: (row) => row.id, show: name },
    { title: "State", value: (row) => row.state, show: (state) => badge(...STATES[state]) },
    { title: "Holding", value: (row) => row.holding, show: holding },
    numeric("Agreed, kW", (row) => row.agreed_kw, kw, { wideOnly: true }),
    numeric("Now, kW", (row) => row.present_kw, kw),
  ];
}

/** Those that need a look come first. */
function byUrgency(homes) {
  const rank = (home) => (home.holding === false ? -1 : Object.keys(STATES).indexOf(home.state));
  return [...homes].sort((a, b) => rank(a) - rank(b));
}

function renegotiationColumns(timeZone) {
  const when = (instant, { id }) => link(timeOfDay(instant, timeZone), { view: "overview", id });
  function why(cause, { not_holding, not_holding_count }) {
    const more = not_holding_count > MOST_NAMES ? ` and ${number(not_holding_count - MOST_NAMES, 0)} more` : "";
    const names = not_holding.slice(0, MOST_NAMES).join(", ");
    return [cause, not_holding_count > 0 && quiet(`Not holding: ${names}${more}`)];
  }
  return [
    { title: "Time", value: (row) => row.created_at, show: when },
    { title: "Cause", value: causeOf, show: why },
    numeric("Rounds", (row) => row.rounds, String, { wideOnly: true }),
    // Each is soon replaced by the next, so what matters is how it ended.
    { title: "Status", value: (row) => row.status, show: (_, row) => statusBadge({ ...row, in_force: true }) },
  ];
}

/** Calls `show` only with data that has changed, so that a poll takes away neither focus nor a chart's tooltip. */
function onChange(show) {
  let last = null;
  return (data) => {
    const text = JSON.stringify(data);
    if (text !== last) show(data);
    last = text;
  };
}

function planParts({ today: { negotiation }, neighbourhood }) {
  const [figures, limits, doubts, load, tally] = [html("div"), html("div"), html("div"), chart(), quiet()];
  const homes = pagedTable(homeColumns(negotiation), [], ROWS);
  const later = pagedTable(renegotiationColumns(neighbourhood.time_zone), [], ROWS);
  const [showLoad, showHomes, showLater] = [(each) => load.show(each), homes.setRows, later.setRows].map(onChange);

  function show(today) {
    const [listed, all] = [today.renegotiations.length, today.renegotiation_count];
    putIfChanged(figures, todayTiles(today));
    putIfChanged(limits, limitTable(today));
    putIfChanged(doubts, uncheckedNotice(today));
    doubts.hidden = !today.unchecked.length;
    showLoad(todayChart(today, neighbourhood.slot_minutes));
    showHomes(byUrgency(today.homes));
    showLater(today.renegotiations);
    later.element.hidden = !all;
    const cut = listed < all ? `; these are the last ${listed}` : "";
    put(tally, all ? `${count(all, "renegotiation")} today${cut}.` : "None yet.");
  }

  const note = quiet("The tightest of each kind. The margin is the room that the plan aims to keep against surprises.");
  const content = [
    figures,
    box("pair tall", load, card("Room on the limits", note, limits)),
    box("pair", card("Renegotiations", tally, later.element), card("Homes now", homes.element)),
    doubts,
  ];
  return { content, show };
}

function remedyFor({ today, neighbourhood, recent }) {
  if (today.negotiation) return null;
  const running = recent.find((each) => each.date === today.date && each.status === "running");
  if (running) return html("p", {}, link("Today is being negotiated", { view: "overview", id: running.id }));
  return box("row", startButton("Negotiate the rest of today", neighbourhood, today.date));
}

export function todayView(situation) {
  const { negotiation, date } = situation.today;
  const [clock, verdict, plan] = [quiet(), html("div"), negotiation && planParts(situation)];

  function refresh(now) {
    put(clock, `${timeOfDay(now.today.now, now.neighbourhood.time_zone)} on the server's clock`);
    putIfChanged(verdict, verdictNotice(now.today, remedyFor(now)));
    plan?.show(now.today);
  }

  refresh(situation);
  const toPlan = negotiation && link("The day's plan", { view: "overview", id: negotiation });
  const title = box("row", html("h1", {}, `Today, ${dayName(date)}`), box("grow", clock), toPlan);
  return { content: [title, verdict, plan?.content], refresh };
}
