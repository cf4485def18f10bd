// What is shown lives in the address: #view=home&neighbourhood=…&id=…&home=…
// Without an id the page follows the latest negotiation. With no view either, it shows today if that has a plan.

import { html } from "./parts/dom.js";

export const currentAddress = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

/** The current neighbourhood and negotiation, with `changes`. A null removes a part. */
export function addressOf(changes) {
  const { neighbourhood, id } = currentAddress();
  const parts = Object.entries({ neighbourhood, id, ...changes }).filter(([, value]) => value != null);
  return `#${new URLSearchParams(parts)}`;
}

export const link = (text, changes) => html("a", { href: addressOf(changes) }, text);
export const homeLink = (home) => link(home, { view: "home", home });

/** Unlike a link, it also reloads when the address stays the same. */
export function go(changes) {
  const before = location.hash;
  location.hash = addressOf(changes);
  if (location.hash === before) dispatchEvent(new HashChangeEvent("hashchange"));
}
