// What the pages of the Statements view share: their addresses, and a statement's terms in plain words.

import { currentAddress, link } from "../../address.js";
import { badge, box, bullets, card, html, notice, quiet, tile } from "../../parts/dom.js";
import { cents, count, money, percent } from "../../parts/format.js";
import { numeric, pagedTable } from "../../parts/table.js";

const BASES = {
  claim: ["good", "Claimed", "Its day alone is the one that it claimed."],
  commit: ["good", "On its commit", "It made no claim, so the shift of its commit stands in for one."],
  absent: ["plain", "Absent", "It took no part in the day's negotiation."],
  claim_refused: [
    "bad",
    "Claim refused",
    "Its claim differs from the meter by more than its battery, its connection and curtailment can explain, " +
      "or it is far dearer than a home's own plan would be. " +
      "If it has a battery, check its battery_kwh in operator.toml.",
  ],
  not_delivered: [
    "bad",
    "Not delivered",
    "The meter shows under a fifth of the change that it agreed. Its devices may not be obeying its agent.",
  ],
  named: ["bad", "Named", "Its claims were out of line over the weeks around this day."],
};

/** A page of this view. The period is kept, to come back to. */
export function placeOf(changes) {
  const { from, to } = currentAddress();
  return { view: "statements", id: null, from, to, ...changes };
}

export const pageLink = (text, changes) => link(text, placeOf(changes));
export const pathOf = ({ name }, ...parts) => ["neighbourhoods", name, ...parts];

export const stateOf = ({ provisional }) => (provisional ? "Provisional" : "Metered");
export const stateBadge = (line) => badge(line.provisional ? "warn" : "good", stateOf(line));
export const basisOf = ({ basis }) => BASES[basis][1];

export function totalTiles({ bills, alone_bills, rebates, margin, balancing_cost, alone_balancing_cost }) {
  const [saved, fall] = [alone_balancing_cost - balancing_cost, alone_bills - bills];
  return [
    tile("The homes pay", cents(bills), `Alone they would have paid ${cents(alone_bills)}`),
    tile("Rebates", cents(rebates), "The homes' share of the saving"),
    tile("Operator's margin", cents(margin), `${cents(saved)} of balancing saved, less ${cents(fall)} off the bills`),
  ];
}

/** The evidence against each home. `changes` say where its name leads. */
export function namedNotice(named, when, changes) {
  if (!named.length) return null;
  const columns = [
    { title: "Home", value: (row) => row.home, show: (home) => pageLink(home, { ...changes, home }) },
    { title: "Evidence", value: (row) => row.evidence },
  ];
  const title = `${count(new Set(named.map((each) => each.home)).size, "home")} named ${when}`;
  const meaning = "A home whose claims are out of line pays base prices, and gets no rebate.";
  return notice("bad", title, html("p", {}, meaning), pagedTable(columns, named, 5).element);
}

/** Why one home's day is settled as it is. */
export function basisNotice(line, named) {
  const [tone, title, reason] = BASES[line.basis];
  const evidence = named.filter((each) => each.home === line.home).map((each) => each.evidence);
  return notice(
    tone,
    tone === "good" ? "It shares in the day's saving" : `No share: ${title.toLowerCase()}`,
    html("p", {}, reason, tone !== "good" && " It pays base prices, and counts as if it had moved nothing."),
    evidence.length > 0 && bullets(evidence),
    line.left_alone && html("p", {}, "It was left to its own plan on this day, to measure its claims."),
  );
}

export const moneyColumns = [
  numeric("Alone, c", (row) => row.alone_bill, money, { wideOnly: true }),
  numeric("Estimate, c", (row) => row.estimated_bill, money, { wideOnly: true }),
  numeric("Bill, c", (row) => row.bill, money),
  numeric("Rebate, c", (row) => row.rebate, money, { wideOnly: true }),
];

export const deliveryColumn = (more) =>
  numeric(
    "Delivery",
    (row) => row.delivery,
    (share) => percent(share),
    more,
  );

/** Of one home's line of one day. */
export const lineColumns = [
  {
    title: "Basis",
    value: basisOf,
    show: (text, row) => [badge(BASES[row.basis][0], text), row.left_alone && quiet("Left alone")],
  },
  { title: "State", value: stateOf, show: (_, row) => stateBadge(row), wideOnly: true },
  ...moneyColumns,
  deliveryColumn({ wideOnly: true }),
];

export const DELIVERY = "Delivery is how much of the agreed change the meter shows. A dash: too little to tell.";

/** `textsOf(row)` are what a search looks in. */
export function homesCard(columns, rows, placeholder, textsOf) {
  const table = pagedTable(columns, rows);
  function oninput({ target }) {
    const text = target.value.trim().toLowerCase();
    const matches = (row) => textsOf(row).some((each) => each.toLowerCase().includes(text));
    table.setRows(rows.filter(matches), 0);
  }
  const search = html("input", { type: "search", placeholder, "aria-label": "Find a home", oninput });
  return card("Homes", box("row", search, quiet(DELIVERY)), table.element);
}
