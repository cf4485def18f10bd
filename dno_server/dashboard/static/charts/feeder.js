// Currents and voltages through the day, against their limits.

import { beforeName } from "../parts/renegotiation.js";
import { beforeAndAfter, timeAxis } from "./day.js";
import { LOOKS } from "./plot.js";

export const sectionName = (section) => `${section.from_bus} to ${section.to_bus}`;

export const isRated = (section) => Boolean(section.limit_a || section.neutral_limit_a);

/** Of its most loaded rated conductor, which may be the neutral. */
export function loadingOf(section, side, slot) {
  const of = (amps, rating) => (rating ? amps[slot] / rating : 0);
  const neutral = of(section[`${side}_neutral_a`], section.neutral_limit_a);
  return isRated(section) ? Math.max(of(section[`${side}_a`], section.limit_a), neutral) : null;
}

const level = (day, name, value, more) =>
  value === null ? [] : [{ name, values: day.slots.map(() => value), look: LOOKS.limit, ...more }];

const bySlot = (day, pick, lists) => day.slots.map((_, slot) => pick(...lists.map((list) => list[slot])));

export const currentChart = (day, section) => ({
  title: `Line ${sectionName(section)}`,
  note: "In its most loaded phase, in either direction.",
  x: timeAxis(day),
  y: { title: "Current (A)", rangemode: "tozero" },
  series: [...beforeAndAfter(section.uncoordinated_a, section.agreed_a, day), ...level(day, "Rating", section.limit_a)],
});

/** `sections` all have a rating. */
export function worstLoadingChart(day, sections) {
  const worst = (side) =>
    day.slots.map((_, slot) => 100 * Math.max(...sections.map((each) => loadingOf(each, side, slot))));
  return {
    title: "Line loading",
    note: "The most loaded line in each slot.",
    x: timeAxis(day),
    y: { title: "Loading (% of rating)", rangemode: "tozero" },
    series: [...beforeAndAfter(worst("uncoordinated"), worst("agreed"), day), ...level(day, "Rating", 100)],
  };
}

export function voltageChart(day, feeder, buses) {
  const extremes = (name, key, look) =>
    [
      ["highest", Math.max],
      ["lowest", Math.min],
    ].map(([side, pick]) => {
      const values = bySlot(
        day,
        pick,
        buses.map((bus) => bus[key][`${side}_v`]),
      );
      return { name, heading: `${name}, ${side}`, values, look, legendgroup: name, showlegend: side === "highest" };
    });
  return {
    title: buses.length === 1 ? `Voltage at bus ${buses[0].bus}` : "Voltage at the homes",
    note: "Highest and lowest, phase to neutral.",
    x: timeAxis(day),
    y: { title: "Voltage (V)" },
    series: [
      ...extremes(beforeName(day), "uncoordinated", LOOKS.before),
      ...extremes("Agreed", "agreed", LOOKS.after),
      ...level(day, "Limit", feeder.max_voltage_v, { heading: "Upper limit" }),
      ...level(day, "Limit", feeder.min_voltage_v, { heading: "Lower limit", showlegend: !feeder.max_voltage_v }),
    ],
  };
}
