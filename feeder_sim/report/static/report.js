// The report, in the order of section 5 of the paper.

import { basePriceChart, homeLoadChart, priceCharts, purchaseChart, resultLoadChart } from "dashboard/charts/day.js";
import { currentChart } from "dashboard/charts/feeder.js";
import { chart } from "dashboard/charts/plot.js";
import { billsChart, costChart, meetingChart, mostMovedSlot, residualChart } from "dashboard/charts/rounds.js";
import { box, card, html, put, quiet } from "dashboard/parts/dom.js";
import { count, dayName, money, percent, share, significant } from "dashboard/parts/format.js";
import {
  bindingCard,
  comparisonCard,
  exceededNotice,
  howItEnded,
  outcomeTiles,
  uncheckedNotice,
  warningsNotice,
} from "dashboard/parts/outcome.js";
import { numeric, pagedTable } from "dashboard/parts/table.js";
import { batteryCharts, coefficientChart, sweepChart } from "./charts.js";

const data = JSON.parse(document.getElementById("data").textContent);
const { global: result, individual, settings, rounds, sweep } = data;
const twoHomes = data.homes.slice(0, 2);

const section = (title, text, ...children) =>
  html("section", { class: "stack" }, html("h2", { class: "chapter" }, title), html("p", {}, text), children);

/** Labels charts as the paper's Figure `number`, with letters if there are several. */
function figure(number, ...descriptions) {
  const label = (position) => `Figure ${number}${descriptions.length > 1 ? "abcd"[position] : ""}`;
  const charts = descriptions.map((each, position) => chart({ ...each, title: `${label(position)}. ${each.title}` }));
  return box("pair", charts);
}

const missing = (number, why) => card(`Figure ${number}`, quiet(why));
const ofHome = (home) => (description) => ({ ...description, title: `${description.title}, ${home.id}` });
const homeLoads = (scheme) => twoHomes.map((home) => ofHome(home)(homeLoadChart(result, home[scheme])));

function billTable(title, note, columns) {
  const first = [{ title: "Home", value: (row) => row.home }, numeric("Alone, c", (row) => row.alone, money)];
  return card(title, quiet(note), pagedTable([...first, ...columns], data.bills, 15).element);
}

function scaling({ gap_factor }) {
  return `Settlement scaled the price gaps by ${significant(gap_factor)}; the rest of a rebate is a credit.`;
}

function performance() {
  const [{ battery }] = data.homes;
  const saving = numeric(
    "Saving",
    (row) => share(row.alone - row.global, row.alone),
    (value) => percent(value, 1),
  );
  const totals = `All bills: ${money(result.uncoordinated.bills)} c alone, ${money(result.agreed.bills)} c agreed.`;
  return section(
    "Coordination with global incentives",
    `Every home gets the same adjusted prices. ${scaling(result)}`,
    box("lead", chart({ ...resultLoadChart(result), title: "Figure 6. Load on the feeder" }), comparisonCard(result)),
    figure(7, ...priceCharts(result, data.homes[0].global)),
    billTable("Table 2. Bills before and after", totals, [numeric("Agreed, c", (row) => row.global, money), saving]),
    data.sections.length
      ? figure(8, ...data.sections.map((each) => currentChart(result, each)))
      : missing(8, "No line carries current."),
    figure(9, ...homeLoads("global")),
    battery
      ? figure(10, ...batteryCharts(result, battery).map(ofHome(data.homes[0])))
      : missing(10, "No home has a battery."),
  );
}

const convergence = () =>
  section(
    "Convergence",
    "Each home is shown in the slot where it moved most. Only ADMM rounds have targets and residuals.",
    figure(
      11,
      ...data.homes.map((home) => ofHome(home)(meetingChart(result, home.course, mostMovedSlot(home.course)))),
    ),
    figure(12, billsChart(rounds), residualChart(rounds), costChart(rounds)),
  );

function strictness() {
  const keys = result.agreed.profit === null ? ["bills"] : ["bills", "profit"];
  return section(
    "The effect of w",
    [
      "The agreed schedules are settled again for each w. No home may pay more than alone, whatever w is.",
      result.method === "paper" && " With this method w also steers the schedules, which is left out here.",
      keys.length === 1 && " The profit is unknown, since operator.toml gives no day-ahead cost.",
    ],
    figure(13, coefficientChart(sweep)),
    figure(14, ...keys.map((key) => sweepChart(sweep, result.uncoordinated, key))),
  );
}

function individualIncentives() {
  const schedules =
    result.method === "paper"
      ? `The day was negotiated again: ${howItEnded(individual)}.`
      : "This method settles after the negotiation, so the schedules are those above, and only prices and bills differ.";
  const totals = `All bills: ${money(result.agreed.bills)} c with global incentives, ${money(individual.agreed.bills)} c with individual.`;
  const columns = [
    numeric("Global, c", (row) => row.global, money),
    numeric("Individual, c", (row) => row.individual, money),
  ];
  return section(
    "Individual incentives",
    `Each home's prices follow its own shift. ${schedules} ${scaling(individual)}`,
    result.method === "paper" && exceededNotice(individual),
    figure(15, resultLoadChart(individual)),
    figure(16, ...homeLoads("individual")),
    figure(17, ...twoHomes.flatMap((home) => priceCharts(individual, home.individual).map(ofHome(home)))),
    billTable("Table 3. Bills under the two schemes", totals, columns),
  );
}

document.title = `${data.neighbourhood}, ${dayName(data.date)}`;
put(
  document.querySelector("main"),
  html("h1", {}, document.title),
  quiet(
    `${count(data.bills.length, "home")}; ${howItEnded(result)}; w = ${settings.strictness}, rebate share ${settings.rebate_share}. `,
    `Times are those of ${result.time_zone}, and money is in cents (c). `,
    "Figures and tables are numbered as their counterparts in the paper by Jeddi, Mishra and Ledwich.",
  ),
  outcomeTiles(result),
  exceededNotice(result),
  bindingCard(result),
  uncheckedNotice(result),
  warningsNotice(data.warnings),
  section(
    "The day ahead",
    "What the operator bought, and the prices that it announced.",
    figure(5, purchaseChart(result), basePriceChart(result)),
  ),
  performance(),
  convergence(),
  strictness(),
  individualIncentives(),
);
