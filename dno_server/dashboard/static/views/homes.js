// Every home: whether it is online, whether it took part, and the estimate of its bill.

import { homeLink } from "../address.js";
import { getAll } from "../api.js";
import { badge, box, html, put, quiet } from "../parts/dom.js";
import { money, number } from "../parts/format.js";
import { movedKwh } from "../parts/renegotiation.js";
import { numeric, pagedTable } from "../parts/table.js";
import { exportButtons, heading, onlineText } from "./status.js";

export const TONES = {
  Online: "good",
  Offline: "warn",
  Removed: "plain",
  Confirmed: "good",
  Unconfirmed: "warn",
  Absent: "warn",
  New: "plain",
  "Left alone": "plain",
  "Took no part": "plain",
};
const toned = (text) => badge(TONES[text], text);
const kwh = (value) => number(value, 2);

export const partTitle = ({ revises }) => (revises ? "This renegotiation" : "This day");
export const presenceOf = (neighbourhood) => getAll(["neighbourhoods", neighbourhood.name, "homes"]);
export const billOf = (result, id) => (result && Object.hasOwn(result.homes, id) ? result.homes[id] : null);
export const agentOf = (presence) => (presence ? (presence.online ? "Online" : "Offline") : "Removed");

export function partOf(result, id) {
  if (!billOf(result, id)) return result.revises ? "Took no part" : "New";
  if (result.absent.includes(id)) return "Absent";
  if (result.left_alone.includes(id)) return "Left alone";
  return result.unconfirmed.includes(id) ? "Unconfirmed" : "Confirmed";
}

/** The homes of today's operator.toml and those of the result, which may be older. Missing homes come first. */
function rowsOf(presences, result) {
  const byId = new Map(presences.map((each) => [each.id, each]));
  const rows = [...new Set([...byId.keys(), ...Object.keys(result?.homes ?? {})])].map((id) => {
    return {
      id,
      ...byId.get(id),
      ...billOf(result, id),
      agent: agentOf(byId.get(id)),
      part: result && partOf(result, id),
    };
  });
  const urgency = (row) => 2 * (TONES[row.part] === "warn") + (row.agent === "Offline");
  return rows.sort((a, b) => urgency(b) - urgency(a));
}

function columnsOf(result) {
  const wideOnly = Boolean(result);
  const always = [
    { title: "Home", value: (row) => row.id, show: homeLink },
    { title: "Bus", value: (row) => row.bus ?? "–", wideOnly },
    { title: "Phase", value: (row) => row.phase ?? "–", wideOnly: true },
    { title: "Agent now", value: (row) => row.agent, show: toned },
  ];
  if (!result) return always;
  const part = { title: partTitle(result), value: (row) => row.part, show: toned };
  const moved = numeric("Moved, kWh", (row) => (row.agreed_kw ? movedKwh(result, row) : null), kwh, { wideOnly });
  const bills = [
    numeric("Bill alone, c", (row) => row.uncoordinated_bill, money, { wideOnly }),
    numeric("Estimated bill, c", (row) => row.bill, money),
    numeric("Saving, c", (row) => (row.bill === undefined ? null : row.uncoordinated_bill - row.bill), money, {
      wideOnly,
    }),
  ];
  return [...always, part, ...(result.revises ? [moved] : bills)];
}

export async function homesView(situation) {
  const { result } = situation;
  const [table, online] = [pagedTable(columnsOf(result), []), quiet()];
  const search = html("input", {
    type: "search",
    placeholder: "Find a home, bus or status",
    "aria-label": "Find a home",
  });
  let rows = [];

  function matching() {
    const text = search.value.trim().toLowerCase();
    return rows.filter((row) =>
      [row.id, row.bus, row.agent, row.part].some((each) => each?.toLowerCase().includes(text)),
    );
  }

  async function refresh({ neighbourhood }) {
    if (online.textContent === onlineText(neighbourhood)) return;
    rows = rowsOf(await presenceOf(neighbourhood), result);
    put(online, onlineText(neighbourhood));
    table.setRows(matching());
  }

  search.addEventListener("input", () => table.setRows(matching(), 0));
  await refresh(situation);
  const title = heading(situation, "Homes", result && exportButtons(result));
  return { content: [title, box("card", box("row", search, online), table.element)], refresh };
}
