// The charts that only a simulation can draw. The server never sees a battery, and settles a day only once.

import { beforeAndAfter, timeAxis } from "dashboard/charts/day.js";
import { LOOKS, logAxis, steadyRange } from "dashboard/charts/plot.js";

export const batteryCharts = (day, battery) => [
  {
    title: "Battery power",
    x: timeAxis(day),
    y: { title: "Charging power (kW)" },
    series: beforeAndAfter(battery.uncoordinated_kw, battery.agreed_kw),
  },
  {
    title: "Stored energy",
    x: { ...timeAxis(day), steps: false },
    y: { title: "Energy (kWh)", rangemode: "tozero" },
    series: beforeAndAfter(battery.uncoordinated_kwh, battery.agreed_kwh),
  },
];

const strictnessAxis = (sweep) => ({ title: "Strictness w", values: sweep.map((point) => point.strictness) });
const swept = (sweep, name, key, look) => ({
  name,
  values: sweep.map((point) => point[key]),
  look,
  mode: "lines+markers",
});

export function coefficientChart(sweep) {
  const series = [
    swept(sweep, "Import reward", "reward", LOOKS.after),
    swept(sweep, "Import penalty", "penalty", LOOKS.before),
    swept(sweep, "Feed-in reward", "feed_in_reward", LOOKS.other),
  ];
  return {
    title: "Reward and penalty coefficients",
    note: "The mean over the slots in which each applies, before settlement scales the gaps.",
    x: strictnessAxis(sweep),
    y: logAxis("Size of σ (× balancing price)", series),
    series,
  };
}

/** `key` is "bills" or "profit". */
export function sweepChart(sweep, uncoordinated, key) {
  // Rewards grow as exp(1/w), so the smallest w would flatten the rest of the curve.
  const reach = 2 * Math.max(Math.abs(uncoordinated.bills), Math.abs(sweep.at(-1)[key] - uncoordinated[key]));
  const inView = sweep.map((point) => point[key]).filter((value) => Math.abs(value - uncoordinated[key]) <= reach);
  const cut = inView.length < sweep.length;
  return {
    title: key === "bills" ? "All bills against w" : "The operator's profit against w",
    note: `With an unlimited rebate share.${cut ? " Small w is off the scale: see Numbers." : ""}`,
    x: strictnessAxis(sweep),
    y: {
      title: key === "bills" ? "Bills (c)" : "Profit (c)",
      range: cut ? steadyRange([inView, [uncoordinated[key]]]) : undefined,
    },
    series: [
      { name: "Uncoordinated", values: sweep.map(() => uncoordinated[key]), look: LOOKS.before },
      swept(sweep, "Agreed", key, LOOKS.after),
    ],
  };
}
