// How a renegotiation reads differently from the negotiation of a day.

const CAUSES = { timetable: "On the timetable", cannot_hold: "A home could not hold its power" };

export const causeOf = ({ cause }) => CAUSES[cause];

/** What the agreed figures are set against. A renegotiation starts from what the homes are following. */
export const beforeName = ({ revises }, usual = "Uncoordinated") => (revises ? "Plan in force" : usual);

/** The slots before it were over when the renegotiation began, and no limit counts there. */
export function firstSlotOf({ revises, slots, created_at }) {
  const begun = (slot) => Date.parse(slot) <= Date.parse(created_at);
  return revises ? Math.max(slots.findLastIndex(begun), 0) : 0;
}

/** How much a home's schedule changed, in either direction. */
export const movedKwh = ({ slot_minutes }, { agreed_kw, uncoordinated_kw }) =>
  (agreed_kw.reduce((sum, kw, slot) => sum + Math.abs(kw - uncoordinated_kw[slot]), 0) * slot_minutes) / 60;
