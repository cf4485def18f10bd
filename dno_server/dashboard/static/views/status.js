// Where a negotiation stands and what to do next: the heading and the notices that the views share.

import { currentAddress, go, link } from "../address.js";
import { download, post } from "../api.js";
import { badge, box, html, notice, put, putIfChanged, quiet } from "../parts/dom.js";
import { count, dayName, timeOfDay } from "../parts/format.js";
import { howItEnded } from "../parts/outcome.js";
import { openStartDialog } from "./start.js";

export function statusOf({ status, error, in_force }) {
  if (status === "running") return { tone: "busy", text: "Running" };
  if (status === "failed")
    return error === "cancelled" ? { tone: "plain", text: "Cancelled" } : { tone: "bad", text: "Failed" };
  if (status === "agreed") return { tone: in_force ? "good" : "plain", text: in_force ? "Agreed" : "Replaced" };
  return in_force ? { tone: "bad", text: "Limits exceeded" } : { tone: "plain", text: "Replaced, exceeded" };
}

export function statusBadge(negotiation) {
  const { tone, text } = statusOf(negotiation);
  return badge(tone, text);
}

/** A button that asks the server for something, and says so beside itself if that fails. */
export function actionButton(text, action) {
  const error = html("span", { class: "error", role: "alert" });
  const onclick = () =>
    action().then(
      () => put(error),
      (problem) => put(error, problem.message),
    );
  return [html("button", { onclick }, text), error];
}

function cancelButton({ id }) {
  return actionButton("Cancel negotiation", async () => {
    await post(["negotiations", id, "cancel"]);
    go(currentAddress());
  });
}

export const exportButtons = ({ id, date, revises }) =>
  [...(revises ? [] : [["Estimated bills CSV", "bills"]]), ["Schedules CSV", "schedules"]].map(([text, name]) =>
    actionButton(text, () => download(["negotiations", id, `${name}.csv`], `${name}-${date}.csv`)),
  );

export function heading({ address, neighbourhood, negotiation, result }, subject, actions) {
  const revised =
    negotiation?.revises && `Renegotiation at ${timeOfDay(negotiation.created_at, neighbourhood.time_zone)}`;
  const title = [subject, revised, negotiation && dayName(negotiation.date)].filter(Boolean).join(", ");
  const away = revised
    ? link("Go to the day's plan", { id: negotiation.revises })
    : link("Go to the latest", { id: null, view: "overview" });
  return box(
    "row",
    html("h1", {}, title),
    negotiation && statusBadge(negotiation),
    box("grow aside", quiet(result && howItEnded(result), address.id && [" ", away])),
    negotiation?.status === "running" && !result && cancelButton(negotiation),
    actions && box("row", actions),
  );
}

export function startButton(text, neighbourhood, date) {
  return html("button", { onclick: () => openStartDialog(neighbourhood, date) }, text);
}

export const onlineText = ({ homes_online, home_count }) =>
  `${homes_online.toLocaleString("en")} of ${count(home_count, "home")} online`;

function emptyNotice({ neighbourhood }) {
  const { negotiate_at, homes_online, home_count, next_date } = neighbourhood;
  const timetable = negotiate_at
    ? `The server starts one each day at ${negotiate_at}, or you can start one now.`
    : "Start one here, or set negotiate_at under [schedule] in operator.toml to have one each day.";
  const agents = homes_online < home_count && [
    " Start hems-agent in ",
    link("those that are not", { view: "homes" }),
    ".",
  ];
  return notice(
    "plain",
    "No negotiation yet",
    html("p", {}, timetable),
    html("p", {}, `${onlineText(neighbourhood)}.`, agents),
    box("row", startButton(`Negotiate ${dayName(next_date)}`, neighbourhood)),
  );
}

/** In place of a view, while the neighbourhood has no negotiation. */
export function emptyView(situation) {
  const body = html("div");
  const refresh = (now) => putIfChanged(body, emptyNotice(now));
  refresh(situation);
  return { content: [html("h1", {}, situation.neighbourhood.name), body], refresh };
}

function failedNotice({ neighbourhood, negotiation, recent }) {
  const standing = recent.find((each) => each.in_force && each.date === negotiation.date);
  const cancelled = negotiation.error === "cancelled";
  const consequence = negotiation.revises
    ? "The homes went on with the plan in force."
    : standing
      ? [link("Another plan for this day", { id: standing.id }), " is in force."]
      : "Nothing was committed. Without a plan for the day each home plans alone, and the feeder's limits may not hold.";
  return notice(
    cancelled ? "warn" : "bad",
    cancelled ? "This negotiation was cancelled" : "This negotiation failed",
    !cancelled && html("p", {}, `Cause: ${negotiation.error}.`),
    html("p", {}, consequence),
    box(
      "row",
      !negotiation.revises && startButton("Negotiate this day again", neighbourhood, negotiation.date),
      link("See who is online", { view: "homes" }),
    ),
  );
}

/** Why a view has no result to show. */
export function noResultNotice(situation) {
  if (situation.negotiation.status === "failed") return failedNotice(situation);
  const text = [
    "This appears when the plan is committed. Meanwhile, ",
    link("watch the rounds", { view: "rounds" }),
    ".",
  ];
  return notice("busy", "Still negotiating", html("p", {}, text));
}

/** Why a view has no rounds to show. */
export function noRoundsNotice(situation) {
  if (situation.negotiation.rounds_pruned) {
    const text =
      "Only the result is kept. To keep rounds longer, raise keep_rounds_days under [schedule] in operator.toml.";
    return notice("plain", "The rounds have been pruned", html("p", {}, text));
  }
  if (situation.negotiation.status !== "running") return noResultNotice(situation);
  const advice = [" If this lasts, check the broker and ", link("the homes' agents", { view: "homes" }), "."];
  return notice(
    "busy",
    "Waiting for the homes' own plans",
    html("p", {}, `${onlineText(situation.neighbourhood)}.`, advice),
  );
}
