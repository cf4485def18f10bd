// Charts over the rounds of a negotiation. Round 0 is the uncoordinated plans.

import { slotLabels } from "../parts/format.js";
import { LOOKS, logAxis } from "./plot.js";

const roundAxis = (numbers) => ({ title: "Round", values: numbers, dtick: numbers.length < 8 ? 1 : undefined });
const axisOf = (rounds) => roundAxis(rounds.map((round) => round.number));
const dots = (size, symbol) => ({ mode: "lines+markers", marker: { size, symbol } });

export function costChart(rounds) {
  const exceeded = rounds.map((round) => (round.within_limits ? null : round.balancing_cost));
  const crosses = { mode: "markers", marker: { symbol: "x-thin", size: 6, line: { color: "#b3261e", width: 1.4 } } };
  return {
    title: "Balancing cost",
    note: "With each home's latest offer or, in a finishing round, the one taken.",
    x: axisOf(rounds),
    y: { title: "Cost (c)", rangemode: "tozero" },
    series: [
      { name: "Balancing cost", values: rounds.map((round) => round.balancing_cost), look: LOOKS.after },
      { name: "Limits exceeded", values: exceeded, look: crosses },
    ],
  };
}

export const billsChart = (rounds) => ({
  title: "All bills",
  note: "At base prices, before incentives.",
  x: axisOf(rounds),
  y: { title: "Bills (c)" },
  series: [
    { name: "Uncoordinated", values: rounds.map(() => rounds[0].bills), look: LOOKS.before },
    { name: "Latest offers", values: rounds.map((round) => round.bills), look: LOOKS.after },
  ],
});

export function residualChart(rounds) {
  // Rounding noise would stretch the axis over sixteen decades.
  const of = (key) => rounds.map((round) => (round[key] > 1e-9 ? round[key] : null));
  const series = [
    { name: "Primal (kW)", values: of("primal_residual_kw"), look: LOOKS.after, ...dots(3, "circle") },
    { name: "Dual (c/kWh)", values: of("dual_residual"), look: LOOKS.other, ...dots(3, "square") },
  ];
  return {
    title: "Residuals",
    note: "How far offers lie from targets (primal), and how far targets moved (dual).",
    x: axisOf(rounds),
    y: logAxis("Residual (kW, c/kWh)", series),
    series,
  };
}

/** `course` has an { offer_kw, target_kw } a round, from round 0. A round without a target has null. */
export const meetingChart = (day, course, slot) => ({
  title: `Offer and target for ${slotLabels(day.slots)[slot]}`,
  x: roundAxis([...course.keys()]),
  y: { title: "Power drawn (kW)" },
  series: [
    { name: "Home's offer", values: course.map((round) => round.offer_kw[slot]), look: LOOKS.after },
    {
      name: "Operator's target",
      values: course.map((round) => round.target_kw?.[slot] ?? null),
      look: LOOKS.other,
      ...dots(3, "square"),
    },
  ],
});

/** The slot in which a home's offers ended farthest from where they began. */
export function mostMovedSlot(course) {
  const movedKw = course[0].offer_kw.map((kw, slot) => Math.abs(course.at(-1).offer_kw[slot] - kw));
  return movedKw.indexOf(Math.max(...movedKw));
}
