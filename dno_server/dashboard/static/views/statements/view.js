// What the homes pay on the meter. The address chooses the page: `from` and `to`, or `date` and `version`; and `home`.
//
// A year of a large street takes seconds to add up, so the frame comes first and nothing is polled.

import { go } from "../../address.js";
import { ApiError } from "../../api.js";
import { box, field, html, notice, put, quiet } from "../../parts/dom.js";
import { dayName } from "../../parts/format.js";
import { dayStatement } from "./day.js";
import { pageLink, placeOf } from "./parts.js";
import { forgetPeriod, homePeriod, streetPeriod } from "./period.js";
import { openUploadDialog } from "./upload.js";

function periodForm(address, reload) {
  const [from, to] = ["from", "to"].map((name) => html("input", { type: "date", name, value: address[name] }));
  function onsubmit(event) {
    event.preventDefault();
    if (from.value === address.from && to.value === address.to) reload();
    else go(placeOf({ from: from.value || null, to: to.value || null, home: address.home }));
  }
  const parts = [field("From", from), field("To", to), html("button", {}, "Show")];
  return { from, to, element: html("form", { class: "row period", onsubmit }, parts) };
}

function waysBack({ date, version, home }) {
  const links = [
    (date || home) && pageLink("All statements"),
    date && home && [pageLink("The street's day", { date, version }), pageLink("This home's days", { home })],
  ];
  return links
    .flat()
    .filter(Boolean)
    .map((each, position) => [position > 0 && " · ", each]);
}

export function statementsView(situation) {
  const { address, neighbourhood } = situation;
  const page = address.date ? dayStatement : address.home ? homePeriod : streetPeriod;
  const [body, exports, form] = [box("stack"), box("row"), periodForm(address, reload)];
  let latestLoad = 0;

  async function load() {
    const mine = ++latestLoad;
    put(exports);
    put(body, html("p", { class: "quiet", role: "status" }, "Loading…"));
    const { first, last, content, actions } = await page(situation).catch((error) => {
      if (!(error instanceof ApiError)) console.error(error);
      return { content: notice("warn", error.message, box("row", html("button", { onclick: load }, "Try again"))) };
    });
    if (mine !== latestLoad) return;
    if (first) [form.from.value, form.to.value] = [first, last ?? ""];
    put(exports, actions);
    put(body, content);
  }

  function reload() {
    forgetPeriod();
    load();
  }

  load();
  const title = [address.date ? "Statement" : "Statements", address.home, address.date && dayName(address.date)];
  const heading = box(
    "row",
    html("h1", {}, title.filter(Boolean).join(", ")),
    box("grow aside", quiet(waysBack(address))),
    exports,
    html("button", { onclick: () => openUploadDialog(neighbourhood, reload) }, "Load meter data"),
  );
  return { content: [heading, !address.date && form.element, body] };
}
