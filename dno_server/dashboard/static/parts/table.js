// Tables. A column is { title, value(row), show(value, row), numeric, wideOnly }; `value` is also what sorts it.

import { box, html, put } from "./dom.js";
import { number } from "./format.js";

const names = new Intl.Collator("en", { numeric: true });
const classOf = (column) => [column.numeric && "number", column.wideOnly && "wide-only"].filter(Boolean).join(" ");
const heading = (column, content) => html("th", { scope: "col", class: classOf(column) }, content);

export const numeric = (title, value, show, more) => ({ title, value, show, numeric: true, ...more });

function rowOf(columns, row) {
  const cell = ({ value, show = (text) => text }) => show(value(row), row);
  return html(
    "tr",
    {},
    columns.map((column) => html("td", { class: classOf(column) }, cell(column))),
  );
}

const frame = (headings, body) => box("scroll", html("table", {}, html("thead", {}, html("tr", {}, headings)), body));

export function table(columns, rows) {
  const headings = columns.map((column) => heading(column, column.title));
  return frame(
    headings,
    html(
      "tbody",
      {},
      rows.map((row) => rowOf(columns, row)),
    ),
  );
}

function sorted(rows, column, direction) {
  const compare = column.numeric ? (a, b) => (a ?? -1e300) - (b ?? -1e300) : names.compare;
  return [...rows].sort((a, b) => direction * compare(column.value(a), column.value(b)));
}

/** Sortable, and a page at a time, so that thousands of rows stay quick. `setRows` keeps the order and the page. */
export function pagedTable(columns, rows, pageSize = 25) {
  let [page, sortedBy, direction] = [0, null, 1];
  const [body, position] = [html("tbody"), html("span", { class: "quiet", role: "status" })];
  const headings = columns.map((each) => heading(each, html("button", { onclick: () => sortBy(each) }, each.title)));
  const turn = (text, step) => html("button", { onclick: () => show(page + step) }, text);
  const [previous, next] = [turn("Previous", -1), turn("Next", 1)];
  const pager = box("row pager", position, previous, next);

  function sortBy(column) {
    direction = column === sortedBy ? -direction : column.numeric ? -1 : 1;
    sortedBy = column;
    headings.forEach((each) => each.removeAttribute("aria-sort"));
    headings[columns.indexOf(column)].setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    show(0);
  }

  function show(wanted) {
    const last = Math.max(Math.ceil(rows.length / pageSize) - 1, 0);
    page = Math.min(Math.max(wanted, 0), last);
    const first = page * pageSize;
    const shown = (sortedBy ? sorted(rows, sortedBy, direction) : rows).slice(first, first + pageSize);
    put(
      body,
      shown.map((row) => rowOf(columns, row)),
    );
    if (!rows.length) put(body, html("tr", {}, html("td", { colspan: columns.length }, "Nothing matches.")));
    put(position, `${number(first + 1, 0)}–${number(first + shown.length, 0)} of ${number(rows.length, 0)}`);
    // Not `disabled`, which would take the keyboard's focus away.
    previous.setAttribute("aria-disabled", page === 0);
    next.setAttribute("aria-disabled", page === last);
    pager.hidden = last === 0;
  }

  function setRows(newRows, toPage = page) {
    rows = newRows;
    show(toPage);
  }

  show(0);
  return { element: html("div", {}, frame(headings, body), pager), setRows };
}
