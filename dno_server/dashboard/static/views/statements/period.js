// A period: the street's totals, days and homes, or one home's days.

import { link } from "../../address.js";
import { download, get } from "../../api.js";
import { badge, card, html, notice, quiet, tile, tiles } from "../../parts/dom.js";
import { cents, count, dayName, money, number } from "../../parts/format.js";
import { numeric, pagedTable } from "../../parts/table.js";
import { actionButton } from "../status.js";
import {
  DELIVERY,
  deliveryColumn,
  homesCard,
  lineColumns,
  moneyColumns,
  namedNotice,
  pageLink,
  pathOf,
  stateBadge,
  stateOf,
  totalTiles,
} from "./parts.js";

const [DAYS_A_PAGE, KEPT_PER_WAIT, MOST_KEPT_MS] = [10, 30, 300000];
let cached = null;

const whole = (value) => number(value, 0);
const given = (query) => Object.fromEntries(Object.entries(query).filter(([, value]) => value));
const dayColumn = (home) => ({
  title: "Day",
  value: (row) => row.date,
  show: (date) => pageLink(dayName(date), { date, home }),
});
const versionColumn = numeric("Version", (row) => row.version, whole, { wideOnly: true });

const DAY_COLUMNS = [
  dayColumn(),
  { title: "State", value: stateOf, show: (_, row) => stateBadge(row) },
  versionColumn,
  numeric("Alone, c", (row) => row.alone_bills, money, { wideOnly: true }),
  numeric("Bills, c", (row) => row.bills, money, { wideOnly: true }),
  numeric("Rebates, c", (row) => row.rebates, money, { wideOnly: true }),
  numeric("Margin, c", (row) => row.margin, money),
];

const HOME_COLUMNS = [
  {
    title: "Home",
    value: (row) => row.home,
    show: (home, { isNamed }) => [pageLink(home, { home }), isNamed && [" ", badge("bad", "Named")]],
  },
  numeric("Days", (row) => row.days, whole, { wideOnly: true }),
  numeric("Provisional", (row) => row.provisional_days, whole, { wideOnly: true }),
  numeric("Without a share", (row) => row.days_without_share, whole, { wideOnly: true }),
  ...moneyColumns,
  deliveryColumn(),
];

function stateTile(days) {
  const [all, open] = [count(days.length, "day"), days.filter((day) => day.provisional).length];
  if (!open) return tile("Is it on the meter?", "Metered", `${all} with a statement`, "good");
  return tile("Is it on the meter?", "Provisional", `Meter data is missing on ${whole(open)} of ${all}`, "warn");
}

function csvButton(neighbourhood, from, to, home) {
  const name = `${["statements", home, from, to].filter(Boolean).join("-")}.csv`;
  return actionButton("Statements CSV", () =>
    download(pathOf(neighbourhood, "statements.csv"), name, given({ from, to, home })),
  );
}

function emptyNotice({ from, to }) {
  const how =
    "A day that was negotiated gets a statement within 15 minutes of its end. " +
    "That is provisional until you load the meter data, such as a NEM12 file.";
  const latest = from || to ? [pageLink("See the latest statements", { from: null, to: null }), " · "] : null;
  return notice(
    "plain",
    latest ? "No statement in this period" : "No statement yet",
    html("p", {}, how),
    html("p", {}, latest, link("See which days were negotiated", { view: "history" })),
  );
}

export function forgetPeriod() {
  cached = null;
}

/** A year of a large street takes seconds, too long to wait on each return from a day. A quick answer soon expires. */
async function periodOf(neighbourhood, { from, to }) {
  const [key, began] = [JSON.stringify([neighbourhood.name, from, to]), Date.now()];
  if (cached?.key === key && began < cached.until) return cached.period;
  const period = await get(pathOf(neighbourhood, "statements"), given({ from, to }));
  cached = { key, period, until: began + Math.min(KEPT_PER_WAIT * (Date.now() - began), MOST_KEPT_MS) };
  return period;
}

export async function streetPeriod({ address, neighbourhood }) {
  const period = await periodOf(neighbourhood, address);
  const { first, last, days, named } = period;
  if (!days.length) return { first, last, content: emptyNotice(address) };
  const suspects = new Set(named.map((each) => each.home));
  const homes = period.homes.map((home) => ({ ...home, isNamed: suspects.has(home.home) }));
  homes.sort((a, b) => b.isNamed - a.isNamed);
  const when = "in this period";
  const content = [
    tiles(totalTiles(period), stateTile(days), !named.length && tile("Who is named?", "Nobody", "On the days metered so far", "good")),
    namedNotice(named, when),
    card("Days", pagedTable(DAY_COLUMNS, days.toReversed(), DAYS_A_PAGE).element),
    homesCard(HOME_COLUMNS, homes, "Find a home", (row) => [row.home]),
  ];
  return { first, last, content, actions: csvButton(neighbourhood, first, last) };
}

export async function homePeriod({ address, neighbourhood }) {
  const { from, to, home } = address;
  const days = await get(pathOf(neighbourhood, "homes", home, "statements"), given({ from, to }));
  const [first, last] = [from ?? days[0]?.date, to ?? days.at(-1)?.date];
  if (!days.length) return { first, last, content: notice("plain", "This home has no statement in this period") };
  const total = (key) => days.reduce((sum, day) => sum + day[key], 0);
  const columns = [dayColumn(home), ...lineColumns, versionColumn];
  const content = [
    tiles(
      tile("It pays", cents(total("bill")), `Alone it would have paid ${cents(total("alone_bill"))}`),
      tile("Rebate", cents(total("rebate")), `And ${cents(total("wear"))} for its battery's wear`),
      stateTile(days),
    ),
    card("Days", quiet(DELIVERY), pagedTable(columns, days.toReversed(), 31).element),
  ];
  return { first, last, content, actions: csvButton(neighbourhood, first, last, home) };
}
