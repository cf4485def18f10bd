// Every negotiation of the neighbourhood, newest first.

import { link } from "../address.js";
import { getAll } from "../api.js";
import { beforeAndAfter } from "../charts/day.js";
import { chart } from "../charts/plot.js";
import { box, html } from "../parts/dom.js";
import { dayName, moment, money, number } from "../parts/format.js";
import { numeric, pagedTable } from "../parts/table.js";
import { versionOf } from "../situation.js";
import { statusBadge, statusOf } from "./status.js";

const DAYS_CHARTED = 90;
const saved = (row) => (row.balancing_cost === null ? null : row.uncoordinated_balancing_cost - row.balancing_cost);
const whole = (value) => number(value, 0);

const columnsOf = (timeZone) => [
  { title: "Day", value: (row) => row.date, show: (date, { id }) => link(dayName(date), { id }) },
  { title: "Status", value: (row) => statusOf(row).text, show: (_, row) => statusBadge(row) },
  { title: "Started", value: (row) => row.created_at, show: (instant) => moment(instant, timeZone), wideOnly: true },
  numeric("Rounds", (row) => row.rounds, whole, { wideOnly: true }),
  numeric("Missing homes", (row) => row.missing_homes, whole, { wideOnly: true }),
  numeric("Balancing cost, c", (row) => row.balancing_cost, money, { wideOnly: true }),
  numeric("Saved, c", saved, money),
];

function daysChart(days) {
  const series = beforeAndAfter(
    days.map((day) => day.uncoordinated_balancing_cost),
    days.map((day) => day.balancing_cost),
  );
  return {
    title: "Balancing cost by day",
    note: "Of the plans in force.",
    x: { title: "Day", type: "category", values: days.map((day) => day.date), nticks: 4, tickangle: 0 },
    y: { title: "Cost (c)", rangemode: "tozero" },
    series: series.map((each) => ({ ...each, mode: "lines+markers" })),
  };
}

export async function historyView(situation) {
  const title = html("h1", {}, "History");
  const [table, costs] = [pagedTable(columnsOf(situation.neighbourhood.time_zone), []), chart()];
  let version = null;

  async function refresh({ neighbourhood, recent }) {
    const now = recent.map((each) => versionOf(each) + each.rounds).join();
    if (now === version) return;
    const rows = await getAll(["negotiations"], { neighbourhood: neighbourhood.name });
    const days = rows.filter((row) => row.in_force).sort((a, b) => a.date.localeCompare(b.date));
    version = now;
    table.setRows(rows);
    costs.hidden = days.length < 2;
    costs.show(daysChart(days.slice(-DAYS_CHARTED)));
  }

  await refresh(situation);
  return { content: [title, costs, box("card", table.element)], refresh };
}
