// Places a feeder's sections on a grid, as in a single-line diagram: the longest path runs straight, and
// each branch takes the first free row below it. Branches are placed from the far end back, so none cross.

/** `sections` come after those that feed them. Each place is { section, column, row, fromRow, isEnd }. */
export function layOut(sourceBus, sections) {
  const leaving = new Map();
  const reach = new Map();
  for (const section of [...sections].reverse()) {
    const length = 1 + (reach.get(section.to_bus) ?? 0);
    reach.set(section.from_bus, Math.max(reach.get(section.from_bus) ?? 0, length));
    if (!leaving.has(section.from_bus)) leaving.set(section.from_bus, []);
    leaving.get(section.from_bus).unshift(section);
  }
  const beyond = (section) => reach.get(section.to_bus) ?? 0;
  for (const each of leaving.values()) each.sort((a, b) => beyond(b) - beyond(a));

  const places = [];
  const freeRow = new Array(reach.get(sourceBus) ?? 0).fill(0);

  function placePath(first, column, fromRow) {
    const path = [];
    for (let section = first; section; section = leaving.get(section.to_bus)?.[0]) path.push(section);
    const row = Math.max(...freeRow.slice(column, column + path.length));
    freeRow.fill(row + 1, column, column + path.length);
    path.forEach((section, step) => {
      places.push({ section, column: column + step, row, fromRow: step ? row : fromRow, isEnd: !beyond(section) });
    });
    for (let step = path.length - 1; step > 0; step--) {
      for (const branch of leaving.get(path[step].from_bus).slice(1)) placePath(branch, column + step, row);
    }
  }

  for (const section of leaving.get(sourceBus) ?? []) placePath(section, 0, 0);
  return { places, columns: Math.max(freeRow.length, 1), rows: Math.max(...freeRow, 1) };
}
