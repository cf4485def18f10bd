// Asks the server what is new, and keeps the page in step with the answer and with the address.
//
// A view is `async (situation) => ({ content, refresh })`. It is built anew when the address or the
// negotiation's result changes. Otherwise its `refresh(situation)` is called, and the user's place is kept.

import { addressOf, currentAddress, go } from "./address.js";
import { ApiError, token } from "./api.js";
import { html, notice, put } from "./parts/dom.js";
import { dayName } from "./parts/format.js";
import { headlineOf } from "./parts/safety.js";
import { loadSituation, versionOf } from "./situation.js";
import { feederView } from "./views/feeder.js";
import { historyView } from "./views/history.js";
import { homeView } from "./views/home.js";
import { homesView } from "./views/homes.js";
import { overview } from "./views/overview.js";
import { roundsView } from "./views/rounds.js";
import { signInForm } from "./views/sign_in.js";
import { openStartDialog } from "./views/start.js";
import { statementsView } from "./views/statements/view.js";
import { emptyView, statusOf } from "./views/status.js";
import { todayView } from "./views/today.js";

const [RUNNING_POLL_MS, TODAY_POLL_MS, IDLE_POLL_MS] = [700, 2000, 4000];
const TABS = {
  today: "Today",
  overview: "Overview",
  rounds: "Rounds",
  feeder: "Feeder",
  homes: "Homes",
  history: "History",
  statements: "Statements",
};
const VIEWS = {
  today: todayView,
  overview,
  rounds: roundsView,
  feeder: feederView,
  homes: homesView,
  home: homeView,
  history: historyView,
  statements: statementsView,
};
const byId = (id) => document.getElementById(id);
const isRunning = (negotiation) => negotiation?.status === "running";
const tabs = Object.entries(TABS).map(([view, title]) => html("a", { "data-view": view }, title));

let shown = null;
let timer = 0;
let latestUpdate = 0;

function showFrame({ neighbourhoods, neighbourhood }, view) {
  for (const id of ["neighbourhood", "tabs", "start"]) byId(id).hidden = false;
  byId("sign-out").hidden = !token.get();
  byId("start").onclick = () => openStartDialog(neighbourhood);
  put(
    byId("neighbourhood"),
    neighbourhoods.map(({ name }) => new Option(name, name, false, name === neighbourhood.name)),
  );
  for (const tab of tabs) {
    const unpinned = ["today", "statements"].includes(tab.dataset.view) && { id: null };
    tab.href = addressOf({ view: tab.dataset.view, neighbourhood: neighbourhood.name, ...unpinned });
    tab.ariaCurrent = tab.dataset.view === (view === "home" ? "homes" : view) ? "page" : null;
  }
  put(byId("conventions"), `Times are those of ${neighbourhood.time_zone}. Money is in cents (c).`);
}

function announce({ address, neighbourhood, negotiation, today }) {
  const planned = negotiation ? `${dayName(negotiation.date)}: ${statusOf(negotiation).text}` : "No negotiation yet";
  const status = today ? headlineOf(today) : address.view === "statements" ? TABS.statements : planned;
  if (byId("announcer").textContent !== status) put(byId("announcer"), status);
  document.title = `${status} · ${neighbourhood.name} · Feederpact`;
}

function showContent(content) {
  const hadFocus = byId("view").contains(document.activeElement);
  put(byId("view"), content);
  if (hadFocus) byId("view").focus({ preventScroll: true });
}

function showSignIn() {
  const refused = Boolean(token.get());
  token.forget();
  shown = null;
  for (const id of ["neighbourhood", "tabs", "start", "sign-out"]) byId(id).hidden = true;
  put(byId("trouble"));
  showContent(signInForm(refused, update));
  byId("view").querySelector("input").focus();
}

async function showSituation(situation, isLatest) {
  const { address, negotiation, today } = situation;
  const name = today ? "today" : Object.hasOwn(VIEWS, address.view) ? address.view : "overview";
  const [place, version] = [JSON.stringify(address), today ? today.date + today.negotiation : versionOf(negotiation)];
  announce(situation);
  if (shown?.place === place && shown.version === version) return shown.refresh?.(situation);
  const hasContent = today || negotiation || ["homes", "home", "statements"].includes(name);
  const view = hasContent ? await VIEWS[name](situation) : emptyView(situation);
  if (!isLatest()) return;
  showFrame(situation, name);
  showContent(view.content);
  if (shown?.place !== place) scrollTo(0, 0);
  shown = { place, version, refresh: view.refresh };
}

function showNotFound(error) {
  const content = notice("warn", error.message, html("a", { href: "#view=overview" }, "Go to the latest negotiation"));
  shown = null;
  if (content.textContent !== byId("view").textContent) showContent(content);
}

async function update() {
  clearTimeout(timer);
  const mine = ++latestUpdate;
  const isLatest = () => mine === latestUpdate; // a slow answer must not replace a newer one
  if ("needsToken" in document.body.dataset && !token.get()) return showSignIn();
  let [waitMs, trouble] = [IDLE_POLL_MS, ""];
  try {
    const situation = await loadSituation(currentAddress());
    if (isLatest()) await showSituation(situation, isLatest);
    if (situation.today) waitMs = TODAY_POLL_MS;
    else if ([situation.recent[0], situation.negotiation].some(isRunning)) waitMs = RUNNING_POLL_MS;
  } catch (error) {
    if (!isLatest()) return;
    if (error.status === 401) return showSignIn();
    if (!(error instanceof ApiError)) console.error(error);
    if (error.status === 404) showNotFound(error);
    else trouble = `${error.message}. What you see may be out of date. Trying again…`;
  }
  if (!isLatest()) return;
  if (byId("trouble").textContent !== trouble) byId("trouble").textContent = trouble;
  timer = setTimeout(update, waitMs);
}

put(byId("tabs"), tabs);
byId("neighbourhood").onchange = ({ target }) => go({ neighbourhood: target.value, id: null });
byId("sign-out").onclick = () => {
  token.forget();
  location.reload();
};
addEventListener("hashchange", update);
update();
