// Charts over the slots of a day. `day` has slots, slot_minutes, purchased_kw and the base prices, as a result does.

import { clock, slotLabels } from "../parts/format.js";
import { beforeName } from "../parts/renegotiation.js";
import { LOOKS } from "./plot.js";

/** Slots are categories and not dates, so that neither the browser's zone nor summer time can move them. */
export function timeAxis({ slots, slot_minutes }) {
  const end = new Date(Date.parse(`1970-01-01T${clock(slots.at(-1))}Z`) + slot_minutes * 60000);
  const values = [...slotLabels(slots), `${clock(end.toISOString())} (end)`];
  const tickvals = values.filter((_, edge) => (edge * slot_minutes) % 240 === 0);
  const ticks = { tickvals, ticktext: tickvals.map((label) => label.slice(0, 5)), tickangle: 0 };
  return { title: "Local time", type: "category", values, steps: true, range: [0, slots.length], ...ticks };
}

export const beforeAndAfter = (before, after, day = {}, afterName = "Agreed") => [
  { name: beforeName(day), values: before, look: LOOKS.before },
  { name: afterName, values: after, look: LOOKS.after },
];

const purchased = (day) => ({ name: "Purchased", values: day.purchased_kw, look: LOOKS.ground });

export const purchaseChart = (day) => ({
  title: "Power bought the day before",
  x: timeAxis(day),
  y: { title: "Power (kW)" },
  series: [purchased(day)],
});

export const loadChart = (day, beforeKw, afterKw, afterName, range) => ({
  title: "Load on the feeder",
  note: "With losses. The closer to what was purchased, the lower the balancing cost.",
  x: timeAxis(day),
  y: { title: "Power (kW)", range },
  series: [purchased(day), ...beforeAndAfter(beforeKw, afterKw, day, afterName)],
});

export const resultLoadChart = (result) => loadChart(result, result.uncoordinated.total_kw, result.agreed.total_kw);

/** What is expected takes over from what was reported, and fills the slots in which nothing was measured. */
export function todayChart(today, slot_minutes) {
  const { slots, slot, reported_kw, expected_kw, planned_kw } = today;
  const expected = expected_kw.map((kw, each) => (each >= slot || reported_kw[each] === null ? kw : null));
  return {
    title: "Load on the feeder",
    note: "With losses. The upright line marks the present slot.",
    x: timeAxis({ slots, slot_minutes }),
    y: { title: "Power (kW)" },
    series: [
      purchased(today),
      { name: "Planned", values: planned_kw, look: LOOKS.before },
      { name: "Expected", values: expected, look: LOOKS.other },
      { name: "Reported", values: reported_kw, look: LOOKS.after },
    ],
    marker: slot + 0.5,
  };
}

/** Of a statement's street, or of one of its homes. */
const meteredSeries = ({ provisional, metered_kw, agreed_kw, alone_kw }) => [
  { name: "Alone", values: alone_kw, look: LOOKS.before },
  { name: provisional ? "Metered (provisional)" : "Metered", values: metered_kw, look: LOOKS.after },
  { name: "Agreed", values: agreed_kw, look: LOOKS.other },
];

export const meteredChart = (statement) => ({
  title: "Load on the feeder",
  note: "With losses. Alone is what the homes would have drawn on the same real day.",
  x: timeAxis(statement),
  y: { title: "Power (kW)" },
  series: [purchased(statement), ...meteredSeries(statement)],
});

export const meteredHomeChart = (statement, home) => ({
  title: "Net load",
  x: timeAxis(statement),
  y: { title: "Power drawn (kW)" },
  series: meteredSeries(home),
});

const prices = (title, day, series) => ({
  title,
  x: timeAxis(day),
  y: { title: "Price (c/kWh)", rangemode: "tozero" },
  series,
});

export const basePriceChart = (day) =>
  prices("Base prices", day, [
    { name: "Import", values: day.import_price, look: LOOKS.after },
    { name: "Feed-in", values: day.feed_in_price, look: LOOKS.other },
  ]);

/** The import price and the feed-in price, as announced and as charged to one home. */
export const priceCharts = (day, home) =>
  [
    ["Import price", "import_price"],
    ["Feed-in price", "feed_in_price"],
  ].map(([title, key]) =>
    prices(title, day, [
      { name: "Base", values: day[key], look: LOOKS.before },
      { name: "Adjusted", values: home[key], look: LOOKS.after },
    ]),
  );

export const homeLoadChart = (day, home) => ({
  title: "Net load",
  x: timeAxis(day),
  y: { title: "Power drawn (kW)" },
  series: beforeAndAfter(home.uncoordinated_kw, home.agreed_kw, day),
});
