// The feeder at a chosen slot, before and after, and its lines and voltages through the day.

import { get } from "../api.js";
import { currentChart, isRated, loadingOf, sectionName, voltageChart, worstLoadingChart } from "../charts/feeder.js";
import { chart } from "../charts/plot.js";
import { isOutside, isOver, tree, treeKey } from "../charts/tree.js";
import { badge, box, card, html, put, quiet } from "../parts/dom.js";
import { count, number, percent, slotLabels } from "../parts/format.js";
import { beforeName, firstSlotOf } from "../parts/renegotiation.js";
import { scrubber } from "../parts/scrubber.js";
import { numeric, pagedTable } from "../parts/table.js";
import { heading, noResultNotice } from "./status.js";

const SIDES = ["uncoordinated", "agreed"];

/** Where the agreed plan breaks a limit, or else where the homes alone would have loaded the feeder most. */
function mostTellingSlot(result, rated) {
  const [worst] = result.exceeded_limits;
  const side = worst ? "agreed" : "uncoordinated";
  const first = firstSlotOf(result);
  const stress = result[side].total_kw.map((kw, slot) => {
    if (slot < first || (worst && !worst.slots.includes(result.slots[slot]))) return -1;
    return rated.length ? Math.max(...rated.map((section) => loadingOf(section, side, slot))) : Math.abs(kw);
  });
  return stress.indexOf(Math.max(...stress));
}

// A line just over its rating must not read as 100%.
const loadingText = (loading) => percent(loading, isOver(loading) && loading < 1.01 ? 1 : 0);

function voltageVerdict(feeder, side, slot) {
  const outside = feeder.buses.filter((bus) => isOutside(feeder, bus[side], slot)).length;
  return outside > 0 && badge("bad", `Voltage at ${outside} ${outside === 1 ? "bus" : "buses"}`);
}

function loadingVerdict(rated, side, slot) {
  if (!rated.length) return badge("plain", "No ratings");
  const loadings = rated.map((section) => loadingOf(section, side, slot));
  const [over, worst] = [loadings.filter(isOver).length, loadingText(Math.max(...loadings))];
  return over ? badge("bad", `${count(over, "line")} over, up to ${worst}`) : badge("good", `Lines up to ${worst}`);
}

function lineTable(before, onChoose) {
  const name = (text, row) => html("button", { class: "link", onclick: () => onChoose(row.section) }, text);
  const loading = (value) => (isOver(value) ? badge("bad", loadingText(value)) : percent(value));
  const columns = [
    { title: "Line", value: (row) => sectionName(row.section), show: name },
    numeric(
      "Rating, A",
      (row) => row.section.limit_a,
      (amps) => number(amps),
      { wideOnly: true },
    ),
    numeric(
      `${before}, A`,
      (row) => row.section.uncoordinated_a[row.slot],
      (amps) => number(amps),
      { wideOnly: true },
    ),
    numeric(
      "Agreed, A",
      (row) => row.section.agreed_a[row.slot],
      (amps) => number(amps),
      { wideOnly: true },
    ),
    numeric(
      "Neutral agreed, A",
      (row) => row.section.agreed_neutral_a[row.slot],
      (amps) => number(amps),
      { wideOnly: true },
    ),
    numeric(before, (row) => row.before, loading),
    numeric("Agreed", (row) => row.after, loading),
  ];
  return pagedTable(columns, [], 10);
}

function linesAt(sections, slot) {
  const rows = sections.map((section) => {
    return {
      section,
      slot,
      before: loadingOf(section, "uncoordinated", slot),
      after: loadingOf(section, "agreed", slot),
    };
  });
  const worst = (row) => Math.max(row.before, row.after);
  const amps = (row) => row.section.agreed_a[slot];
  return rows.sort((a, b) => isOver(b.after) - isOver(a.after) || worst(b) - worst(a) || amps(b) - amps(a));
}

export async function feederView(situation) {
  const { result } = situation;
  if (!result) return { content: [heading(situation, "Feeder"), noResultNotice(situation)] };
  const feeder = await get(["negotiations", result.id, "feeder"]);
  const [rated, labels] = [feeder.sections.filter(isRated), slotLabels(result.slots)];
  const sides = SIDES.map((side) => ({ side, tree: tree(feeder, side, choose), verdict: box("row") }));
  const [loading, voltage, linesTitle] = [chart(), chart(), html("span")];
  const lines = lineTable(beforeName(result, "Alone"), choose);
  const whole = html("button", { hidden: true, onclick: () => choose(null) }, "Back to the whole feeder");
  let [slot, chosen] = [0, null];

  function draw() {
    const section = chosen ?? (rated.length ? null : feeder.sections[0]);
    const atEnd = feeder.buses.filter((bus) => bus.bus === chosen?.to_bus);
    for (const each of sides) {
      each.tree.show(slot, chosen);
      put(each.verdict, loadingVerdict(rated, each.side, slot), voltageVerdict(feeder, each.side, slot));
    }
    loading.hidden = !feeder.sections.length;
    loading.show({
      ...(section ? currentChart(result, section) : worstLoadingChart(result, rated)),
      marker: slot + 0.5,
    });
    voltage.show({ ...voltageChart(result, feeder, atEnd.length ? atEnd : feeder.buses), marker: slot + 0.5 });
  }

  function choose(section) {
    chosen = section;
    whole.hidden = !section;
    draw();
    loading.scrollIntoView({ block: "nearest" });
  }

  function onMove(position) {
    slot = position;
    put(linesTitle, `Lines at ${labels[slot]}`);
    lines.setRows(linesAt(feeder.sections, slot));
    draw();
  }

  const describe = (position) => `Slot at ${labels[position]}`;
  const slider = scrubber({
    label: "Slot",
    last: labels.length - 1,
    start: mostTellingSlot(result, rated),
    describe,
    onMove,
  });
  const titles = { uncoordinated: beforeName(result), agreed: "Agreed" };
  const trees = sides.map((each) =>
    box("card", box("row", html("h2", {}, titles[each.side]), each.verdict), each.tree.element),
  );
  const hint = quiet(
    "Choose a line, here or in a tree, to see its day. Lines in a row that carry the same current count as one.",
  );
  return {
    content: [
      heading(situation, "Feeder", whole),
      box("card", slider.element, treeKey()),
      box("pair", trees),
      box("pair", loading, voltage),
      card(linesTitle, hint, lines.element),
    ],
  };
}
