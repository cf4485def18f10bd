// The charts that only a simulation can draw. The server never sees a battery, and settles a day only once.

import { beforeAndAfter, timeAxis } from "dashboard/charts/day.js";
import { LOOKS } from "dashboard/charts/plot.js";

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
const swept = (sweep, name, key, look) => ({ name, values: sweep.map((point) => point[key]), look, mode: "lines+markers" });

export const coefficientChart = (sweep) => ({
  title: "Reward and penalty coefficients",
  note: "The mean over the slots in which each applies, before settlement scales the gaps.",
  x: strictnessAxis(sweep),
  y: { title: "Size of σ (× balancing price)", type: "log", dtick: 1 },
  series: [
    swept(sweep, "Import reward", "reward", LOOKS.after),
    swept(sweep, "Import penalty", "penalty", LOOKS.before),
    swept(sweep, "Feed-in reward", "feed_in_reward", LOOKS.other),
  ],
});

/** `key` is "bills" or "profit". */
export const sweepChart = (sweep, uncoordinated, key) => ({
  title: key === "bills" ? "All bills against w" : "The operator's profit against w",
  note: "With an unlimited rebate share.",
  x: strictnessAxis(sweep),
  y: { title: key === "bills" ? "Bills (c)" : "Profit (c)" },
  series: [
    { name: "Uncoordinated", values: sweep.map(() => uncoordinated[key]), look: LOOKS.before },
    swept(sweep, "Agreed", key, LOOKS.after),
  ],
});
