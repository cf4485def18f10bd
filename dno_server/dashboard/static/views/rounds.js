// A negotiation round by round: live while it runs, and as a replay afterwards.

import { loadChart } from "../charts/day.js";
import { chart, steadyRange } from "../charts/plot.js";
import { costChart, residualChart } from "../charts/rounds.js";
import { box, html, put, putIfChanged, quiet, tile, tiles } from "../parts/dom.js";
import { cents, change, significant } from "../parts/format.js";
import { scrubber } from "../parts/scrubber.js";
import { catchUp, dayOf } from "../situation.js";
import { heading, noRoundsNotice } from "./status.js";

const PHASES = {
  uncoordinated: ["Alone", "Each home plans for itself"],
  prices: ["Prices", "Homes answer trial prices"],
  admm: ["ADMM", "Homes answer the operator's prices and targets"],
  finishing: ["Finishing", "Homes improve on the best choice"],
};
const IN_FORCE = ["Plan in force", "Each home says what it is following"];

function limitsTile({ within_limits }, { limits_set }) {
  if (!within_limits) return tile("Limits", "Exceeded", "By this round's offers", "bad");
  return limits_set
    ? tile("Limits", "Kept", "By this round's offers", "good")
    : tile("Limits", "None set", "So any load passes", "warn");
}

function roundTiles(day, round, first) {
  const primal = round.primal_residual_kw === null ? "–" : `${significant(round.primal_residual_kw)} kW`;
  const dual =
    round.dual_residual === null
      ? "Only ADMM rounds have one"
      : `Dual ${significant(round.dual_residual)}, ρ ${significant(round.rho)}`;
  return tiles(
    tile("Phase", ...(day.revises && !round.number ? IN_FORCE : PHASES[round.phase])),
    limitsTile(round, day),
    tile(
      "Balancing cost",
      cents(round.balancing_cost),
      `${change(first.balancing_cost, round.balancing_cost)} on round 0`,
    ),
    !day.revises && tile("Primal residual", primal, dual),
  );
}

function replay(day, rounds) {
  const [figures, load, cost, residuals] = [html("div"), chart(), chart(), chart()];
  function onMove(number) {
    const range = steadyRange([day.purchased_kw, ...rounds.map((round) => round.total_kw)]);
    put(figures, roundTiles(day, rounds[number], rounds[0]));
    load.show(loadChart(day, rounds[0].total_kw, rounds[number].total_kw, `Round ${number}`, range));
    cost.show({ ...costChart(rounds), marker: number });
    residuals.show({ ...residualChart(rounds), marker: number });
  }
  const describe = (number) => `Round ${number} of ${rounds.length - 1}`;
  const slider = scrubber({ label: "Round", last: rounds.length - 1, describe, onMove });
  const note = quiet(
    "The cost jumps where the negotiation starts another search. The best choice of all is the one committed.",
  );
  // A renegotiation has finishing rounds only, which leave no residual.
  const below = day.revises ? cost : [box("pair", cost, residuals), note];
  return { slider, content: [box("card", slider.element), figures, load, below] };
}

export async function roundsView(situation, subject = "Rounds") {
  const { negotiation } = situation;
  const [day, rounds, body] = [await dayOf(situation), [], box("stack")];
  let player = null;

  async function load(now) {
    const grew = await catchUp(rounds, ["negotiations", negotiation.id, "rounds"]);
    if (!rounds.length) putIfChanged(body, noRoundsNotice(now));
    else if (!player) {
      player = replay(day, rounds);
      put(body, player.content);
    } else if (grew) player.slider.extendTo(rounds.length - 1);
  }

  await load(situation);
  return { content: [heading(situation, subject), body], refresh: negotiation.status === "running" ? load : null };
}
