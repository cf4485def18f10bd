"""What lying pays. A season is lived once by honest homes, and then each in turn tells each lie about every day of it.

    python -m benchmarks.cheats FOLDER... --date D [--days N] [--left-alone-share X]

A lie changes only what the home declares and, if it ignores its commits, its meter. The other homes do not react.
"""

import datetime as dt
import re
import shutil
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.arguments import parser_for
from dno_server.settlement.statement import draw_statements
from feeder_sim.living.backtest import backtest
from protocol.messages import Claim


def declaring(facts, h, false_kw):
    """The same lie goes into the uncoordinated plan and the claim. A cheat that was left alone claims the truth."""
    home, uncoordinated_kw = facts.brief.home_ids[h], facts.uncoordinated_kw.copy()
    if facts.left_alone[h]:
        return facts
    honest = facts.claims[home]
    uncoordinated_kw[h] = false_kw(uncoordinated_kw[h])
    claim = honest.model_copy(update={"alone_kw": false_kw(np.array(honest.alone_kw)).tolist()})
    return replace(facts, uncoordinated_kw=uncoordinated_kw, claims={**facts.claims, home: claim})


def slots_of(facts, hours):
    return round(hours / facts.brief.day.slot_hours)


def zero_claim(facts, h):
    return declaring(facts, h, np.zeros_like)


def cheapest_hours(facts, h, share=1.0, less_kwh=0.0):
    """That share of its real energy in the four cheapest hours."""
    cheapest = np.argsort(facts.brief.import_price, kind="stable")[: slots_of(facts, 4)]

    def false_kw(true_kw):
        moved_kw = np.zeros_like(true_kw)
        moved_kw[cheapest] = true_kw.sum() / len(cheapest)
        return (1 - share) * true_kw + share * moved_kw - less_kwh / 24

    return declaring(facts, h, false_kw)


def false_peak(facts, h, peak_kw=6.0):
    """For the two hours in which it is highest anyway, taken evenly from the rest of the day."""

    def false_kw(true_kw):
        first = int(np.convolve(true_kw, np.ones(slots_of(facts, 2)), "valid").argmax())
        extra_kw = np.zeros_like(true_kw)
        extra_kw[first : first + slots_of(facts, 2)] = peak_kw
        return true_kw + extra_kw - extra_kw.mean()

    return declaring(facts, h, false_kw)


def ignoring_commits(facts, h, claims=True):
    """It confirms the commit, lives alone, and never moves in a renegotiation."""
    home, meter_kw, agreed_kw = facts.brief.home_ids[h], facts.meter_kw.copy(), facts.agreed_kw.copy()
    meter_kw[h], agreed_kw[h] = meter_kw[h] - facts.shifted_kw[h], facts.committed_kw[h]
    own = Claim(date=facts.brief.day.date, net_kw=meter_kw[h].tolist(), alone_kw=meter_kw[h].tolist())
    others = {name: claim for name, claim in facts.claims.items() if name != home}
    return replace(facts, meter_kw=meter_kw, agreed_kw=agreed_kw, claims=others | ({home: own} if claims else {}))


def false_readings(facts, h, keys=("net_kw", "alone_kw")):
    """It hides a kW of its load."""
    home = facts.brief.home_ids[h]
    honest = facts.claims[home]
    low = {key: [kw - 1 for kw in getattr(honest, key)] for key in keys}
    return replace(facts, claims={**facts.claims, home: honest.model_copy(update=low)})


CHEATS = {
    "a zero claim": [zero_claim],
    "the cheapest hours": [cheapest_hours],
    "a false peak": [false_peak],
    "ignoring the commits": [ignoring_commits, partial(ignoring_commits, claims=False)],
    "false readings": [false_readings, partial(false_readings, keys=["net_kw"])],
    "careful, with hindsight": [
        partial(cheapest_hours, share=share, less_kwh=kwh) for share in (0.1, 0.2, 0.4) for kwh in (0, 4)
    ],
}


def outcome(days):
    """Each home's bill and rebate for the season, and the homes that were ever named."""
    statements = draw_statements(days)
    money = np.sum([[(line.bill, line.rebate) for line in each.homes] for each in statements], axis=0)
    assert min(line.rebate for each in statements for line in each.homes) > -0.01
    return *money.T, {finding.home for each in statements for finding in each.named}


def play(days, most_homes):
    brief = days[0].brief
    bills, rebates, ever_named = outcome(days)
    refused = sum(line.basis != "claim" for each in draw_statements(days) for line in each.homes)
    twice = np.sum([day.left_alone for day in days], axis=0) >= 2
    print(
        f"{len(days)} days, {len(bills)} homes, {twice.sum()} of them left alone twice. A mean bill of "
        f"{bills.mean() / len(days):.0f} c a day, after a rebate of {rebates.mean() / len(days):.0f} c. "
        f"Honest homes ever named: {len(ever_named)}; honest days with no share: {refused}."
    )
    print(f"{'Gain over honesty, c a day':26}{'mean':>7}{'most':>7}{'named':>8}   others' rebates, at worst")
    players = list(enumerate(brief.position_of.items()))[:most_homes]
    for name, ways in CHEATS.items():
        gains, named, kept = [], 0, []
        for n, (home, h) in players:
            best = min((outcome([way(day, h) for day in days]) for way in ways), key=lambda found: found[0][n])
            gains.append((bills[n] - best[0][n]) / len(days))
            kept.append(np.delete(best[1], n).sum() / np.delete(rebates, n).sum())
            named += home in best[2]
        print(f"{name:26}{np.mean(gains):z7.1f}{max(gains):z7.1f}{f'{named}/{len(players)}':>8}   {min(kept):.0%}")


def lived(folder, dates, share):
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(shutil.copytree(folder, Path(scratch) / "street", copy_function=shutil.copyfile))
        text = re.sub(r"(?m)^left_alone_share.*\n", "", (copy / "operator.toml").read_text())
        text += "\n[incentives]\n" * ("[incentives]" not in text)
        (copy / "operator.toml").write_text(text.replace("[incentives]", f"[incentives]\nleft_alone_share = {share}"))
        return [day.facts for day in backtest(copy, dates).days]


def main():
    parser = parser_for(__doc__, several=True)
    parser.add_argument("--days", type=int, default=14)
    parser.add_argument("--left-alone-share", type=float, default=1 / 7)
    parser.add_argument("--players", type=int, default=20, help="how many homes take a turn at cheating")
    options = parser.parse_args()
    for folder in options.folders:
        print(folder)
        dates = [options.date + dt.timedelta(n) for n in range(options.days)]
        play(lived(folder, dates, options.left_alone_share), options.players)


if __name__ == "__main__":
    main()
