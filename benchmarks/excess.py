"""How far the negotiation ends above the central model, with and without lost messages.

python -m benchmarks.excess FOLDER... --date D [--days N] [--lost 0 0.1 0.2] [--make HOMES]

Both objectives count the batteries' wear as they do the bills.
"""

import datetime as dt
from collections import defaultdict

import numpy as np

from benchmarks.arguments import parser_for
from feeder_sim.central import solve_central
from feeder_sim.folder import load_street
from feeder_sim.making.folder import make_folder
from feeder_sim.making.recipe import Recipe
from feeder_sim.transports.lossy import Faults, LossyRun
from interval_data.terminal import use_one_blas_thread


def weighted_wear(street, run):
    wear = sum(home.wear_cost(run.schedules[home.id].plan.unname(home.day)) for home in street.homes)
    return street.brief.negotiation.bill_weight * wear


def main():
    parser = parser_for(__doc__, several=True)
    parser.add_argument("--days", type=int, default=1)
    parser.add_argument("--every", type=int, default=1, help="days from one to the next")
    parser.add_argument("--lost", type=float, nargs="+", default=[0], help="shares of messages lost")
    parser.add_argument("--time-limit", type=float, default=30, help="seconds for the central model")
    parser.add_argument("--loss-price", type=float, help="in place of the folder's")
    parser.add_argument(
        "--make", type=int, metavar="HOMES", help="write each folder first; a third use every device rule"
    )
    options = parser.parse_args()
    use_one_blas_thread()
    results = defaultdict(list)
    for seed, folder in enumerate(options.folders, 1):
        if options.make:
            make_folder(
                folder, Recipe(options.date, options.make, options.days * options.every, seed, rule_share=1 / 3)
            )
        for number in range(options.days):
            street = load_street(folder, date := options.date + dt.timedelta(number * options.every))
            street = street.with_options(loss_price=options.loss_price)
            central = solve_central(street, options.time_limit)
            if not central.assessment.within_limits:
                print(f"{folder.name} {date}: left out, since the central model found no plan within the limits")
                continue
            for lost in options.lost:
                run = LossyRun(street, Faults(lost=lost), seed=number).run()
                result = run.result
                excess = central.excess(result.agreed.objective + weighted_wear(street, run))
                above_bound = excess - central.excess(central.bound) if central.bound is not None else np.nan
                results[lost].append((excess, result.rounds, result.within_limits, above_bound))
                print(
                    f"{folder.name} {date} lost {lost:.0%}: {excess:.2%}, {result.rounds} rounds, {result.status}; "
                    f"{above_bound:.2%} above the bound",
                    flush=True,
                )
    for lost, rows in results.items():
        excess, rounds, kept, above_bound = np.array(rows).T
        print(
            f"lost {lost:.0%}: excess mean {excess.mean():.2%}, worst {excess.max():.2%} "
            f"(mean above the bound {np.nanmean(above_bound):.2%}); rounds mean {rounds.mean():.0f}, "
            f"most {rounds.max():.0f}; limits kept on {kept.sum():.0f} of {len(rows)} days"
        )


if __name__ == "__main__":
    main()
