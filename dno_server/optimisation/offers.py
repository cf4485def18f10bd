"""Every offer that the homes have made. The operator may commit any one offer of each home."""

import numpy as np

from dno_server.optimisation.objective import Objective
from interval_data.arrays import Floats, Ints

UNHEARD = -1
GAIN = 1e-6
_MAX_OPTIONS, _LEAST_OPTIONS = 8000, 13


class OfferBook:
    """Homes go by their position. An offer goes by its round, and a choice is one round for each home."""

    def __init__(self, forecast_kw: Floats) -> None:
        self.home_count = len(forecast_kw)
        self.uncoordinated_kw = forecast_kw.copy()
        self.opening = np.full(self.home_count, UNHEARD)
        self.present = np.zeros(self.home_count, dtype=bool)
        self._latest = self.opening.copy()
        self._offers: list[dict[int, Floats]] = [{} for _ in forecast_kw]
        self._round_of: list[dict[bytes, int]] = [{} for _ in forecast_kw]

    def add(self, home: int, round_: int, net_kw: Floats, *, uncoordinated: bool = False) -> None:
        if uncoordinated:
            self._offers[home], self._round_of[home] = {}, {}
            self.opening[home], self.uncoordinated_kw[home] = round_, net_kw
        first_made = self._round_of[home].setdefault(net_kw.round(9).tobytes(), round_)
        self._offers[home].setdefault(first_made, net_kw)
        self._latest[home] = first_made

    @property
    def latest(self) -> Ints:
        return self.valid(self._latest)

    def rewind(self, choice: Ints) -> None:
        """Let these offers count as the latest."""
        self._latest = choice.copy()

    def valid(self, choice: Ints) -> Ints:
        """The choice, with absent homes and voided offers put back to the uncoordinated plan."""
        return np.where(self.present & (choice >= self.opening), choice, self.opening)

    def schedules(self, choice: Ints) -> Floats:
        rounds = choice.tolist()
        return np.array([self._offers[h].get(rounds[h], self.uncoordinated_kw[h]) for h in range(self.home_count)])

    def options(self, home: int, most: int, including: int) -> tuple[Ints, Floats]:
        """The rounds and schedules of a home's latest distinct offers, and of the one from round `including`."""
        offers = self._offers[home]
        rounds = sorted({*list(offers)[-most:], *({including} & offers.keys())})
        return np.array(rounds), np.array([offers[round_] for round_ in rounds])


class Options:
    """The offers of the homes that are present, as one table with a row an offer.

    On a large street only each home's latest are taken, and the one in `choice`.
    """

    def __init__(self, objective: Objective, book: OfferBook, choice: Ints) -> None:
        homes = np.flatnonzero(book.present)
        most = max(_LEAST_OPTIONS, _MAX_OPTIONS // book.home_count)
        offers = [book.options(home, most, int(choice[home])) for home in homes.tolist()]
        self.home = np.repeat(homes, [len(rounds) for rounds, _ in offers])
        self.round = np.concatenate([np.zeros(0, dtype=int), *(rounds for rounds, _ in offers)])
        self.kw = np.vstack([book.uncoordinated_kw[:0], *(kw for _, kw in offers)])
        self.bill = objective.bill_weight * objective.market.tariff.bill(self.kw)
        self._slot_hours = objective.market.tariff.slot_hours

    def own_cost(self, loss_slope: Floats) -> Floats:
        """The part of the objective that each offer bears alone: its weighted bill, and its losses."""
        cost: Floats = self.bill + (loss_slope[self.home] * self.kw).sum(1) * self._slot_hours
        return cost

    def rows_of(self, choice: Ints) -> Ints:
        """By home."""
        rows, chosen = np.zeros(len(choice), dtype=int), np.flatnonzero(self.round == choice[self.home])
        rows[self.home[chosen]] = chosen
        return rows

    def hopeful(self, change: Floats) -> list[Ints]:
        """The rows whose change is a gain, home by home. The home with the best comes first."""
        rows = np.flatnonzero(change < -GAIN)
        if not len(rows):
            return []
        starts = np.flatnonzero(np.diff(self.home[rows], prepend=-1))
        by_home = np.split(rows, starts[1:])
        return [by_home[n] for n in np.argsort(np.minimum.reduceat(change[rows], starts), kind="stable")]
