// A result in words and figures.

import { bullets, card, html, notice, quiet, tile, tiles } from "./dom.js";
import { cents, change, clock, count, money, number, percent, share, someOf } from "./format.js";
import { beforeName } from "./renegotiation.js";
import { numeric, table } from "./table.js";

const MOST_LIMITS = 6;
const FIGURES = [
  ["Balancing cost, c", "balancing_cost", money],
  ["Peak, kW", "peak_kw", number],
  ["Peak to average", "peak_to_average", (ratio) => number(ratio, 2)],
  ["Losses, kWh", "losses_kwh", (kwh) => number(kwh, 2)],
  ["Worst line loading", "worst_line_loading", percent],
  ["Highest neutral current, A", "max_neutral_a", number],
  ["Lowest voltage, V", "min_voltage_v", number],
  ["Highest voltage, V", "max_voltage_v", number],
];
const MONEY = [
  ["Objective, c", "objective", money],
  ["Estimated bills, c", "bills", money],
  ["Operator's profit, c", "profit", money],
];

export function comparisonCard(result) {
  const rows = [...FIGURES, ...(result.revises ? [] : MONEY)].map(([title, key, show]) => {
    return { title, show, before: result.uncoordinated[key], after: result.agreed[key] };
  });
  const columns = [
    { title: "Figure", value: (row) => row.title },
    numeric(beforeName(result, "Alone"), (row) => row.show(row.before)),
    numeric("Agreed", (row) => row.show(row.after)),
    numeric("Change", (row) => change(row.before, row.after)),
  ];
  return card(
    "Before and after",
    table(
      columns,
      rows.filter((row) => row.before !== null && row.after !== null),
    ),
  );
}

function safetyTile({ within_limits, limits_set, unchecked, agreed, revises }) {
  const volts = `${number(agreed.min_voltage_v, 0)}–${number(agreed.max_voltage_v, 0)} V`;
  const lines =
    agreed.worst_line_loading === null ? "No line has a rating" : `Lines up to ${percent(agreed.worst_line_loading)}`;
  const kept = limits_set ? ["Within limits", "good"] : ["No limits are set", "warn"];
  const [verdict, tone] = within_limits ? kept : ["Limits exceeded", "bad"];
  const doubts = unchecked.length ? `; ${count(unchecked.length, "thing")} not checked` : "";
  const question = revises ? "Is the rest of the day safe?" : "Is the day safe?";
  return tile(question, verdict, `${lines}, ${volts}${doubts}`, tone);
}

export function savingTile(label, alone, agreed, otherwise = "alone") {
  const saved = share(alone - agreed, alone);
  const detail = saved === null ? "From" : `${percent(Math.abs(saved))} ${saved < -1e-9 ? "more" : "less"} than`;
  return tile(label, cents(alone - agreed), `${detail} ${cents(alone)} ${otherwise}`);
}

/** Rounded up, so that it claims no more than is proven. */
function proofTile({ objective_bound, proven_gap, agreed, uncoordinated }) {
  if (objective_bound === null) return false;
  const left = cents(Math.ceil(10 * (agreed.objective - objective_bound)) / 10);
  const near = proven_gap === null ? left : `${number(Math.ceil(1000 * proven_gap) / 10)}%`;
  const base = proven_gap === null ? "" : `: ${left} of objective, against ${cents(uncoordinated.balancing_cost)} at stake`;
  const detail = `of the best possible with these homes and safety margins${base}`;
  return tile("How good is the plan?", `Within ${near}`, detail);
}

export const outcomeTiles = (result, ...more) =>
  tiles(
    safetyTile(result),
    savingTile(
      "Balancing cost saved",
      result.uncoordinated.balancing_cost,
      result.balancing_cost,
      result.revises ? "on the plan in force" : "alone",
    ),
    !result.revises && savingTile("Estimated saving on bills", result.uncoordinated.bills, result.agreed.bills),
    proofTile(result),
    more,
  );

function proofOn({ kind, limit, worst, cost, unavoidable }) {
  const [symbol, unit] = kind.endsWith("voltage") ? ["V", "volt"] : ["A", "amp"];
  if (unavoidable !== null) {
    const short = number(Math.floor(100 * Math.abs(unavoidable - limit)) / 100, 2);
    const agreed = number(Math.ceil(100 * Math.abs(worst - limit)) / 100, 2);
    return `. It is ${agreed} ${symbol} short with this plan, and at least ${short} with any`;
  }
  return cost >= 0.05 ? `. One ${unit} more would save about ${number(cost)} c a day` : "";
}

function describeLimit(report) {
  const { kind, place, phases, limit, worst, slots } = report;
  const conductors = kind === "neutral_current" ? "neutral" : `${phases.length > 1 ? "phases" : "phase"} ${phases}`;
  const where = `${place}, ${conductors}`;
  const allowed = `${number(worst)} V where at ${kind === "min_voltage" ? "least" : "most"} ${number(limit)} V is allowed`;
  const rated = `${number(worst)} A${kind === "reverse_current" ? " towards the source" : ""} on a rating of ${number(limit)} A`;
  const what = kind.endsWith("voltage") ? `Bus ${where}: ${allowed}` : `Line ${where}: ${rated}`;
  return `${what}, at ${someOf(slots.map(clock), 6)}${proofOn(report)}`;
}

function limitList(limits) {
  const more = limits.length > MOST_LIMITS ? [`and ${count(limits.length - MOST_LIMITS, "other limit")}`] : [];
  return bullets([...limits.slice(0, MOST_LIMITS).map(describeLimit), ...more]);
}

export function bindingCard({ binding_limits }, ...more) {
  const room = quiet("Any room on such a limit is a safety margin, or too little for a whole job.");
  return binding_limits.length > 0 && card("Limits that bind", limitList(binding_limits), room, more);
}

function provenOverload(overload) {
  const size = `${number(Math.floor(1000 * overload) / 10)}%, where 1% of a rating counts as about 0.5 V`;
  return `It is proven that no plan keeps all the limits: each exceeds one by at least ${size}. `;
}

function adviceOn({ agreed, absent, converged, revises, unavoidable_overload }) {
  if (revises) return "The limits may not hold with what the homes could offer. The next renegotiation tries again.";
  if (agreed.within_limits) {
    return [
      "The agreed schedules keep the limits, but homes that have not confirmed may follow other plans. ",
      "Bring their agents back: the commit is repeated until they confirm it.",
    ];
  }
  return [
    unavoidable_overload
      ? provenOverload(unavoidable_overload)
      : "No plan was found that keeps all the limits, though none is ruled out. ",
    "The least bad one that was found is committed. ",
    !converged && !unavoidable_overload && "The rounds ran out: try a higher max_rounds. ",
    absent.length > 0 && "Absent homes could not help: bring their agents back. ",
    "Check these limits in operator.toml. If they are right, ask the homes there for wider windows, ",
    "or relieve the feeder at these times. Then negotiate the day again.",
  ];
}

export function exceededNotice(result, ...more) {
  if (result.within_limits) return null;
  return notice("bad", "Limits exceeded", limitList(result.exceeded_limits), html("p", {}, adviceOn(result)), more);
}

export function uncheckedNotice({ unchecked }) {
  return unchecked.length > 0 && notice("warn", "Not checked", bullets(unchecked));
}

export function warningsNotice(warnings) {
  return warnings.length > 0 && notice("warn", count(warnings.length, "warning"), bullets(warnings.slice(0, 10)));
}

export function howItEnded({ rounds, converged, method, incentives, revises }) {
  if (revises) return count(rounds, "round");
  const scheme = incentives === "none" ? "no" : incentives;
  return `${count(rounds, "round")}${converged ? "" : " (the limit)"}, ${method} method, ${scheme} incentives`;
}
