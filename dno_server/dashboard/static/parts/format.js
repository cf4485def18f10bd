// Numbers and times as text. Times are the neighbourhood's own, never the browser's.

const NOTHING = "–";
const formats = new Map();

function formatted(value, options) {
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat("en", { signDisplay: "negative", ...options }));
  return Number.isFinite(value) ? formats.get(key).format(value).replace("-", "−") : NOTHING;
}

const places = (digits) => ({ minimumFractionDigits: digits, maximumFractionDigits: digits });

export const number = (value, digits = 1) => formatted(value, places(digits));
export const significant = (value) => formatted(value, { maximumSignificantDigits: 3 });
export const percent = (share, digits = 0) => formatted(share, { style: "percent", ...places(digits) });
export const money = (value) => number(value, Math.abs(value) < 10000 ? 1 : 0);
export const cents = (value) => `${money(value)} c`;
export const count = (amount, noun) => `${number(amount, 0)} ${noun}${amount === 1 ? "" : "s"}`;

/** Against the size of `before`, since a solar home's bill can be negative. */
export const share = (part, before) => (Math.abs(before) > 1e-6 ? part / Math.abs(before) : null);

export const change = (before, after) =>
  formatted(share(after - before, before), { style: "percent", signDisplay: "exceptZero", ...places(1) });

/** A slot's start is written in local time, with its offset. */
export const clock = (slot) => slot.slice(11, 16);

/** A label for each slot. The hour that comes twice when summer time ends carries its offset. */
export function slotLabels(slots) {
  const clocks = slots.map(clock);
  const twice = (text) => clocks.indexOf(text) !== clocks.lastIndexOf(text);
  return clocks.map((text, slot) => (twice(text) ? `${text} (${slots[slot].slice(-6)})` : text));
}

const DAY = { weekday: "short", day: "numeric", month: "short", year: "numeric", timeZone: "UTC" };
export const dayName = (date) => new Date(date).toLocaleDateString("en-GB", DAY).replace(",", "");

export function moment(instant, timeZone) {
  const options = { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", timeZone };
  return instant ? new Date(instant).toLocaleString("en-GB", options) : NOTHING;
}

export const timeOfDay = (instant, timeZone) =>
  new Date(instant).toLocaleTimeString("en-GB", { hour: "2-digit", minute: "2-digit", timeZone });

export const someOf = (texts, most) =>
  texts.slice(0, most).join(", ") + (texts.length > most ? ` and ${number(texts.length - most, 0)} more` : "");
