// The first screen: is the day safe, what was saved, who is missing.

import { homeLink, link } from "../address.js";
import { resultLoadChart } from "../charts/day.js";
import { chart } from "../charts/plot.js";
import { box, card, html, notice, putIfChanged, quiet, tile } from "../parts/dom.js";
import { count, dayName, number } from "../parts/format.js";
import {
  bindingCard,
  comparisonCard,
  exceededNotice,
  outcomeTiles,
  uncheckedNotice,
  warningsNotice,
} from "../parts/outcome.js";
import { causeOf } from "../parts/renegotiation.js";
import { roundsView } from "./rounds.js";
import { exportButtons, heading, noResultNotice, startButton, statusBadge } from "./status.js";

const MOST_NAMES = 12;

function missingTile({ homes, absent, unconfirmed, left_alone, revises }) {
  const label = revises ? "Who did not answer?" : "Who is missing?";
  const [all, missing] = [count(Object.keys(homes).length, "home"), absent.length + unconfirmed.length];
  const alone = left_alone.length ? `; ${number(left_alone.length, 0)} left alone` : "";
  const confirmed = count(Object.keys(homes).length - left_alone.length, "home");
  if (!missing) return tile(label, "Nobody", `${confirmed} confirmed${alone}`, "good");
  const detail = `Of ${all}: ${number(absent.length, 0)} absent, ${number(unconfirmed.length, 0)} unconfirmed`;
  return tile(label, count(missing, "home"), detail + alone, "warn");
}

function missingCard({ absent, unconfirmed, revises }) {
  function group(title, homes, meaning) {
    const links = homes.slice(0, MOST_NAMES).map((home, position) => [position > 0 && ", ", homeLink(home)]);
    const more = homes.length > MOST_NAMES && [" and ", link(`${homes.length - MOST_NAMES} more`, { view: "homes" })];
    return homes.length > 0 && [html("p", {}, `${title}: `, links, more), quiet(meaning)];
  }
  const [ifAbsent, ifUnconfirmed] = revises
    ? ["They did not answer, and count as they last reported.", "They may still follow the plan that was in force."]
    : [
        "They took no part and pay base prices. Bring their agents back, then negotiate again.",
        "They may follow their own plans. The commit is repeated until they confirm it.",
      ];
  const groups = [group("Absent", absent, ifAbsent), group("Unconfirmed", unconfirmed, ifUnconfirmed)];
  return groups.some(Boolean) && card("Missing homes", groups);
}

/** The day shown need not be the next one, and a safe day must not be mistaken for it. */
function nextDayLine({ neighbourhood, negotiation, recent }) {
  const date = neighbourhood.next_date;
  if (negotiation.date === date || negotiation.revises) return null;
  const next = recent.find((each) => each.date === date && (each.in_force || each.status === "running"));
  if (next) return box("row", "Next day:", link(dayName(date), { id: next.id }), statusBadge(next));
  const title = html("h2", { class: "grow" }, `The next day, ${dayName(date)}, has no plan yet`);
  return box("notice warn", box("row", title, startButton("Negotiate it", neighbourhood)));
}

function standingNotice({ negotiation, recent }) {
  if (negotiation.status === "running") {
    return notice(
      "busy",
      "Committed",
      html("p", {}, "Waiting for the homes to confirm. The verdict may still change."),
    );
  }
  if (negotiation.in_force || negotiation.revises) return null;
  const newer = recent.find((each) => each.in_force && each.date === negotiation.date);
  return notice(
    "plain",
    "A later plan has replaced this one",
    link("See the plan in force", newer ? { id: newer.id } : { view: "history" }),
  );
}

function renegotiationNotice({ negotiation, result }) {
  const [asked, others] = [result.homes, result.others].map((each) => Object.keys(each).length);
  const text = [
    `The rest of the day was renegotiated from the plan in force, with ${count(asked, "home")}. `,
    others > 0 && `${count(others, "other customer")} took no part. `,
    "What it moves is settled on the meter, in the day's statement. ",
    !negotiation.in_force && "A later renegotiation has replaced it. ",
    link("See today", { view: "today", id: null }),
  ];
  return notice("plain", causeOf(negotiation), html("p", {}, text));
}

function resultParts(situation) {
  const { result } = situation;
  const feederLink = () => link("See the feeder", { view: "feeder" });
  const details = [missingCard(result), bindingCard(result, feederLink())].filter(Boolean);
  return [
    result.revises && renegotiationNotice(situation),
    standingNotice(situation),
    outcomeTiles(result, missingTile(result)),
    exceededNotice(result, feederLink()),
    uncheckedNotice(result),
    box("lead", chart(resultLoadChart(result)), comparisonCard(result)),
    details.length > 0 && box("pair", details),
    warningsNotice(result.warnings),
  ];
}

export async function overview(situation) {
  const { negotiation, result } = situation;
  if (negotiation.status === "running" && !result) return roundsView(situation, null);

  const nextDay = html("div");
  function refresh(now) {
    const line = nextDayLine(now);
    putIfChanged(nextDay, line);
    nextDay.hidden = !line;
  }
  refresh(situation);
  const parts = result ? resultParts(situation) : noResultNotice(situation);
  return { content: [nextDay, heading(situation, null, result && exportButtons(result)), parts], refresh };
}
