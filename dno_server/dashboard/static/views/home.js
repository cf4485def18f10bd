// One home: its bill, its load and prices, and its offers beside the operator's targets.

import { ApiError } from "../api.js";
import { homeLoadChart, priceCharts, timeAxis } from "../charts/day.js";
import { LOOKS, chart, steadyRange } from "../charts/plot.js";
import { meetingChart, mostMovedSlot } from "../charts/rounds.js";
import { box, html, put, putIfChanged, select, tile, tiles } from "../parts/dom.js";
import { cents, moment, number, slotLabels } from "../parts/format.js";
import { savingTile } from "../parts/outcome.js";
import { movedKwh } from "../parts/renegotiation.js";
import { scrubber } from "../parts/scrubber.js";
import { catchUp, dayOf } from "../situation.js";
import { TONES, agentOf, billOf, partOf, partTitle, presenceOf } from "./homes.js";
import { heading, noRoundsNotice } from "./status.js";

function agentTile(presence, timeZone) {
  if (!presence) return tile("Agent now", agentOf(presence), "No longer in operator.toml");
  const heard = presence.last_heard
    ? `last heard ${moment(presence.last_heard, timeZone)}`
    : "not heard since the server started";
  const place = `Bus ${presence.bus}, phase ${presence.phase}`;
  return tile(
    "Agent now",
    agentOf(presence),
    presence.online ? place : `${place}; ${heard}`,
    presence.online ? "good" : "warn",
  );
}

function resultTiles(result, id) {
  const [home, part] = [billOf(result, id), result && partOf(result, id)];
  if (!home) return result?.revises && tile(partTitle(result), part, "It was not asked, and its schedule stayed");
  const offer =
    home.offer_round === null ? "Never heard; counted at its forecast" : `On its offer of round ${home.offer_round}`;
  const detail = part === "Left alone" ? "It keeps its own plan, to measure its claims" : offer;
  const partTile = tile(partTitle(result), part, detail, TONES[part]);
  if (result.revises) {
    return [partTile, tile("Moved", `${number(movedKwh(result, home), 2)} kWh`, "Settled on the meter")];
  }
  const charges = `Energy ${cents(home.bill + home.credit)}, less a credit of ${cents(home.credit)}`;
  return [
    partTile,
    tile("Estimated bill", cents(home.bill), charges),
    savingTile("Estimated saving", home.uncoordinated_bill, home.bill),
  ];
}

const offerChart = (day, course, number) => ({
  title: `${day.revises ? "Offer" : "Offer and target"} in round ${number}`,
  note: course[number].answered ? "The home answered." : "No new offer came, so it counts at this schedule.",
  x: timeAxis(day),
  y: {
    title: "Power drawn (kW)",
    range: steadyRange(course.flatMap((round) => [round.offer_kw, round.target_kw ?? []])),
  },
  series: [
    { name: "Home's offer", values: course[number].offer_kw, look: LOOKS.after },
    ...(course[number].target_kw
      ? [{ name: "Operator's target", values: course[number].target_kw, look: LOOKS.other }]
      : []),
  ],
});

function replay(day, course, live) {
  const [offer, meeting] = [chart(), chart()];
  const slots = select({ "aria-label": "Slot", onchange: () => onMove(round) }, [...slotLabels(day.slots).entries()]);
  let round = 0;
  function onMove(number) {
    round = number;
    const slot = Number(slots.value);
    offer.show({ ...offerChart(day, course, round), marker: day.revises ? null : slot + 0.5 });
    meeting.show({ ...meetingChart(day, course, slot), note: "Round by round.", marker: round });
  }
  slots.value = mostMovedSlot(course);
  const describe = (number) => `Round ${number} of ${course.length - 1}`;
  const start = live
    ? course.length - 1
    : Math.max(
        course.findLastIndex((each) => (day.revises ? each.answered : each.target_kw)),
        0,
      );
  const slider = scrubber({ label: "Round", last: course.length - 1, start, describe, onMove });
  if (day.revises) return { slider, content: [box("card", slider.element), offer] };
  slider.element.append(html("label", { class: "row" }, "Slot", slots));
  return { slider, content: [box("card", slider.element), box("pair", offer, meeting)] };
}

/** An entry for each round. A renegotiation logs none for a round that the home sat out, so its last offer stands. */
function everyRound(logged, roundCount) {
  const byRound = new Map(logged.map((each) => [each.round, each]));
  let last = logged[0];
  return Array.from({ length: last ? Math.max(roundCount, logged.at(-1).round + 1) : 0 }, (_, round) => {
    last = byRound.get(round) ?? { ...last, round, answered: false };
    return last;
  });
}

/** The offers and targets, and a function that brings them up to date. */
async function courseOf(situation, id) {
  const path = ["negotiations", situation.negotiation.id];
  const [day, rounds, logged, course, element] = [await dayOf(situation), [], [], [], box("stack")];
  let player = null;
  async function load(now) {
    const known = course.length;
    await catchUp(rounds, [...path, "rounds"]);
    await catchUp(logged, [...path, "homes", id, "rounds"]);
    course.splice(0, known, ...everyRound(logged, rounds.length));
    // Only ADMM rounds aim at a target.
    for (const each of course) if (rounds[each.round] && rounds[each.round].phase !== "admm") each.target_kw = null;
    if (!course.length) putIfChanged(element, noRoundsNotice(now));
    else if (!player) put(element, (player = replay(day, course, !now.result)).content);
    else if (course.length > known) player.slider.extendTo(course.length - 1);
  }
  await load(situation);
  return { element, load };
}

export async function homeView(situation) {
  const { address, negotiation, result } = situation;
  const [id, figures] = [address.home, html("div")];
  const home = billOf(result, id);
  let homesOnline = null;

  async function showFigures({ neighbourhood }) {
    if (homesOnline === neighbourhood.homes_online) return;
    const presence = (await presenceOf(neighbourhood)).find((each) => each.id === id);
    if (!presence && !home) throw new ApiError(404, "there is no such home");
    homesOnline = neighbourhood.homes_online;
    put(figures, tiles(agentTile(presence, neighbourhood.time_zone), resultTiles(result, id)));
  }

  await showFigures(situation);
  // Who takes part in a renegotiation is known only from its result.
  const course = home || (negotiation && !result && !negotiation.revises) ? await courseOf(situation, id) : null;
  const prices = home && !result.revises && box("pair", priceCharts(result, home).map(chart));
  const charts = home && [chart(homeLoadChart(result, home)), prices];
  async function refresh(now) {
    await showFigures(now);
    if (negotiation?.status === "running") await course?.load(now);
  }
  return { content: [heading(situation, id), figures, charts, course?.element], refresh };
}
