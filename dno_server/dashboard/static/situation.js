// What every view is given: the neighbourhood, its recent negotiations, and the one that is shown or else today.

import { ApiError, get, getAll } from "./api.js";

const [RECENT, DAY_MS] = [50, 86400000];
let cached = null;

/** Changes when a negotiation's result does, but not with each round. */
export const versionOf = (negotiation) =>
  JSON.stringify(
    ["id", "status", "balancing_cost", "missing_homes", "in_force", "rounds_pruned"].map((key) => negotiation?.[key]),
  );

/** A result can run to megabytes, so it is fetched again only when its summary has changed. */
async function negotiationOf(id, summary) {
  const stale = cached?.id !== id || (summary && versionOf(summary) !== versionOf(cached));
  if (stale) cached = await get(["negotiations", id]);
  else if (summary) cached = { ...cached, rounds: summary.rounds };
  return cached;
}

async function neighbourhoodOf(address, neighbourhoods) {
  const named = (name) => neighbourhoods.find((each) => each.name === name);
  if (address.neighbourhood) {
    if (!named(address.neighbourhood)) throw new ApiError(404, "this server has no such neighbourhood");
    return named(address.neighbourhood);
  }
  if (neighbourhoods.length === 1) return neighbourhoods[0];
  const latest = address.id ? await negotiationOf(address.id) : (await get(["negotiations"], { limit: 1 })).items[0];
  return named(latest?.neighbourhood) ?? neighbourhoods[0];
}

/** A renegotiation is not among the recent ones, but in the list of its day. */
async function summaryOf(id, recent) {
  const revises = cached?.id === id && cached.revises;
  const listed = revises ? await getAll(["negotiations", revises, "renegotiations"]) : recent;
  return listed.find((each) => each.id === id);
}

function showsToday({ view, id }, { next_date }, recent) {
  if (view || id) return view === "today";
  const date = new Date(Date.parse(next_date) - DAY_MS).toISOString().slice(0, 10);
  return recent.some((each) => each.in_force && each.date === date);
}

export async function loadSituation(address) {
  const neighbourhoods = await getAll(["neighbourhoods"]);
  const neighbourhood = await neighbourhoodOf(address, neighbourhoods);
  const recent = (await get(["negotiations"], { neighbourhood: neighbourhood.name, limit: RECENT })).items;
  if (address.view === "statements") return { address, neighbourhoods, neighbourhood, recent };
  if (showsToday(address, neighbourhood, recent)) {
    const today = await get(["neighbourhoods", neighbourhood.name, "today"]);
    return { address, neighbourhoods, neighbourhood, recent, today };
  }
  const id = address.id ?? recent[0]?.id;
  const negotiation = id ? await negotiationOf(id, await summaryOf(id, recent)) : null;
  const result = negotiation?.homes ? negotiation : null;
  return { address, neighbourhoods, neighbourhood, recent, negotiation, result };
}

/** The slots, purchase and base prices, which a negotiation has before it has a result. */
export const dayOf = async ({ negotiation, result }) =>
  result ?? { ...negotiation, ...(await get(["negotiations", negotiation.id, "day"])) };

/** Adds to `items` what is new in a list that only grows. Says whether anything was. */
export async function catchUp(items, path) {
  const offset = items.length;
  const fresh = await getAll(path, { offset });
  items.splice(offset, fresh.length, ...fresh);
  return fresh.length > 0;
}
