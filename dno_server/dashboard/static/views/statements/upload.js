// The dialog that loads a file of meter data.

import { upload } from "../../api.js";
import { box, field, html, notice, put, quiet } from "../../parts/dom.js";
import { count, dayName, someOf } from "../../parts/format.js";
import { warningsNotice } from "../../parts/outcome.js";
import { pathOf } from "./parts.js";

const MOST_BYTES = 100_000_000;

function queryOf(home, keys) {
  const pairs = keys.replace(/\s*=\s*/g, "=").match(/\S+/g) ?? [];
  const odd = pairs.find((pair) => !pair.includes("="));
  if (odd) throw new Error(`Write each key as key=value, and not as ${odd}`);
  return [...pairs.map((pair) => pair.split(/=(.*)/, 2)), ...(home ? [["home", home]] : [])];
}

function loadedNotices({ homes, days, issued_days, warnings }) {
  const title = `Read ${count(homes.length, "home")} on ${count(days.length, "day")}`;
  const text = issued_days.length
    ? `New statements for ${someOf(issued_days.map(dayName), 3)}.`
    : "No statement has changed.";
  return [notice("good", title, html("p", {}, text)), warningsNotice(warnings)];
}

/** `onLoaded` is called after each file that the server took. */
export function openUploadDialog(neighbourhood, onLoaded) {
  const error = html("p", { class: "error", role: "alert" });
  const outcome = html("div", { class: "stack", role: "status" });
  const load = html("button", { class: "primary" }, "Load");

  async function onsubmit(event) {
    event.preventDefault();
    if (load.ariaDisabled === "true") return;
    const { file, home, keys } = Object.fromEntries(new FormData(event.target));
    load.ariaDisabled = true; // not `disabled`, which would take the keyboard's focus away
    put(error);
    put(outcome, quiet("Loading and settling…"));
    try {
      if (file.size > MOST_BYTES) throw new Error("A file may have at most 100 MB");
      put(outcome, loadedNotices(await upload(pathOf(neighbourhood, "meter-data"), queryOf(home.trim(), keys), file)));
      onLoaded();
    } catch (problem) {
      put(outcome);
      put(error, problem.message);
    }
    load.ariaDisabled = false;
  }

  const form = html(
    "form",
    { class: "stack", onsubmit },
    html("h1", { id: "upload-title" }, `Load meter data for ${neighbourhood.name}`),
    field("File, such as NEM12 or a table", html("input", { type: "file", name: "file", required: true })),
    field("Home, if the file is of one alone", html("input", { name: "home" })),
    field("Keys, if an error asks for one", html("input", { name: "keys", placeholder: "unit=kWh date_order=dmy" })),
    quiet("Data that differs makes a new version of the day's statement. Earlier versions stay."),
    error,
    outcome,
    box("row", load, html("button", { type: "button", onclick: () => dialog.close() }, "Close")),
  );
  const dialog = html("dialog", { "aria-labelledby": "upload-title", onclose: () => dialog.remove() }, form);
  document.body.append(dialog);
  dialog.showModal();
}
