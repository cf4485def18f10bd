"""The home's end of the negotiation: packets in, packets out, with no clock and no I/O of its own.

    announcement  plan alone, keep that plan as the day's fallback, and offer it
    request       improve on an earlier offer, keep the result, and offer it, with a bound for each probe
    commit        find the offer, check the bill, put it in force, and confirm
    statement     check it against the home's own readings, keep it, and ask for the next

A repeated message gets the same answer again. Whatever is sent has been stored first. A commit
outranks the home's own plan, and of two commits for a day the newer one stands. Once the day has
begun, only its rest is planned, and a commit must agree on the jobs that have started.

A renegotiation is the same exchange. It opens with the plan in force, and leaves the day's terms as they are.
"""

import datetime as dt
import hashlib
import logging
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from hems_agent.live.claiming import Claimant
from hems_agent.live.moment import Pace
from hems_agent.live.pilot import IN_FORCE, HouseholdOn
from hems_agent.live.reporting import Reporter
from hems_agent.live.shadow import ShadowedPilot
from hems_agent.planner.bound import least_cost
from hems_agent.planner.cost import SlotCost
from hems_agent.planner.household import Household, Plan
from hems_agent.planner.step import Stepper
from hems_agent.state.schedule import NamedPlan, Schedule
from hems_agent.state.store import AgentState, OfferLog, Opening
from interval_data.days.day import Day
from interval_data.problems import InputError
from protocol import topics
from protocol.messages import (
    Announcement,
    BadMessage,
    Commit,
    Confirmation,
    Offer,
    Refusal,
    RefusalReason,
    Request,
    Statement,
    Terms,
    ToOperator,
    check_slot_count,
)
from protocol.tariff import Tariff
from protocol.topics import Packet

log = logging.getLogger(__name__)
_BILL_TOLERANCE = 0.01
_SAME_KW = 1e-6


@dataclass(frozen=True)
class _Planner:
    negotiation: str
    home: Household | None
    """None if the home has changed since the announcement, so that it can only repeat its offers."""
    least_costs: dict[int, list[float]] = field(default_factory=dict)
    """By round, so that a slow gateway does not work them out for each repeat of a request."""

    @cached_property
    def stepper(self) -> Stepper | None:
        return Stepper(self.home) if self.home else None


class Agent:
    def __init__(
        self, neighbourhood: str, home_id: str, household_on: HouseholdOn, state: AgentState, pace: Pace | None = None
    ) -> None:
        self.neighbourhood, self.home_id, self.state = neighbourhood, home_id, state
        self._household_on = household_on
        self._planner: _Planner | None = None
        self.pilot, self.reporter = ShadowedPilot(household_on, state, pace or Pace()), Reporter()
        self._claimant = Claimant(state)

    def tick(self, now: dt.datetime) -> list[Packet]:
        """Live up to this moment, and report or claim if that is due. Readings go to `pilot.read`."""
        self.pilot.steer(now)
        today = self.pilot.today
        report = self.reporter.report_if_due(today, measured=self.pilot.is_measured) if today else None
        due = self._claimant.due(now) + ([self._claimant.presence(report)] if report else [])
        return [topics.pack(self.neighbourhood, self.home_id, presence) for presence in due]

    def reconnected(self) -> None:
        self.reporter.again()
        self._claimant.again()

    def receive(self, packet: Packet, now: dt.datetime | None = None) -> list[Packet]:
        """Without `now`, as in a simulation, no day has begun."""
        try:
            if topics.address(packet.topic) != (self.neighbourhood, self.home_id):
                return []
            answer = self._answer(packet, now)
        except BadMessage as error:
            log.warning("dropped a message from the operator: %s", error)
            return []
        return [topics.pack(self.neighbourhood, self.home_id, answer)] if answer else []

    def cover(self, now: dt.datetime) -> None:
        """If no operator was heard for the present day, plan it alone at the last prices known."""
        if self.state.schedule_at(now):
            return
        past = [date for date, schedule in self.state.schedules.items() if schedule.was_followed(now)]
        if not past:
            return
        last = self.state.schedules[max(past)]
        known = last.calendar.day()
        day = known.around(now)
        if day.date in self.state.schedules:  # the operator has moved day_starts_at, and that plan is yet to begin
            return
        same_time = known.same_times(day)
        base = last.base_tariff
        tariff = Tariff(base.import_price[same_time], base.feed_in_price[same_time], day.slot_hours)
        self.plan_alone(day, tariff, now)
        log.warning("no operator was heard for %s; planned alone at the prices of %s", day.date, last.date)

    def plan_alone(self, day: Day, tariff: Tariff, now: dt.datetime) -> Schedule:
        """Put the cheapest plan in force. One that replaces another keeps its wishes, and leaves those that wait."""
        home = self._household_on(day, IN_FORCE if self.state.schedule_at(now) else None)
        self._follow(schedule := Schedule.alone(*self.pilot.cheapest(home, tariff, now), tariff), now)
        return schedule

    def _answer(self, packet: Packet, now: dt.datetime | None) -> ToOperator | None:
        if now:
            self.pilot.advance(now)
        match message := topics.unpack(packet):
            case Announcement():
                return self._on_announcement(message, now)
            case Request():
                return self._on_request(message, now)
            case Commit():
                return self._on_commit(message, now)
            case Statement():
                check_slot_count(message, len(message.metered_kw))
                return self._claimant.on_statement(message)
        return None

    def _on_announcement(self, announcement: Announcement, now: dt.datetime | None) -> ToOperator:
        day = announcement.calendar.day()
        check_slot_count(announcement, day.slot_count)
        offers = self.state.offer_logs.get(announcement.negotiation)
        try:
            offers = offers or (
                self._reopen(announcement) if announcement.revises else self._open(announcement, day, now)
            )
        except InputError as error:
            for problem in error.problems:
                log.error("cannot plan %s: %s", day.date, problem)
            return _refusal(announcement, "cannot_plan")
        plan = offers.opening.alone.plan.unname(day)
        self.state.keep_offer(offers, announcement.round, plan)
        return _offer(announcement, plan, day, now)

    def _reopen(self, announcement: Announcement) -> OfferLog:
        today = self.pilot.today
        if not today or not today.schedule.terms or today.schedule.negotiation != announcement.revises:
            raise InputError("asked to renegotiate an agreement that this home is not following now")
        if abs(today.rest().moment.slot - announcement.first_slot) > 1:
            raise InputError("the operator is at another time of day; check this machine's clock")
        return self.state.open_offers(_opening(announcement, today.schedule, digest=""))

    def _open(self, announcement: Announcement, day: Day, now: dt.datetime | None) -> OfferLog:
        tariff = Tariff(np.array(announcement.import_price), np.array(announcement.feed_in_price), day.slot_hours)
        home, plan = self.pilot.cheapest(self._household_on(day, announcement.negotiation), tariff, now)
        for warning in home.warnings:
            log.warning("%s", warning)
        alone = Schedule.alone(home, plan, tariff, announcement.negotiation)
        alone.reports_wanted, alone.claims_wanted = announcement.reports_wanted, announcement.claims_wanted
        in_force = self.state.schedules.get(day.date)
        same_day = [kept.opening for kept in self.state.offer_logs.values() if kept.opening.alone.date == day.date]
        is_newest = all(other.sequence <= announcement.sequence for other in same_day)
        if not in_force or (is_newest and not in_force.terms and in_force.can_switch_to(alone.plan, now)):
            self._follow(alone.model_copy(update={"commit_sequence": in_force and in_force.commit_sequence}), now)
        self._planner = _Planner(announcement.negotiation, home)
        log.info("planned %s alone, for a bill of %.2f", day.date, alone.bill)
        return self.state.open_offers(_opening(announcement, alone, _digest(home)))

    def _on_request(self, request: Request, now: dt.datetime | None) -> ToOperator | None:
        offers = self.state.offer_logs.get(request.negotiation)
        if not offers or not offers.plans:
            return _refusal(request, "unknown_negotiation")
        check_slot_count(request, len(offers.opening.alone.import_price))
        if request.round not in offers.plans:
            latest = max(offers.plans)
            if request.round < latest:
                return None
            plan = offers.plans.get(request.from_offer, offers.plans[latest])
            cost = _cost(request, offers.opening.alone.base_tariff, offers.opening.bill_weight)
            self.state.keep_offer(offers, request.round, self._improved(plan, cost, offers.opening, now))
        offer = _offer(request, offers.plans[request.round], offers.opening.alone.calendar.day(), now)
        if not request.probes or offer.keeps_past:  # the past has not gone as the household of the whole day says
            return offer
        return offer.model_copy(update={"least_costs": self._least_costs(request, offers.opening, now)})

    def _least_costs(self, request: Request, opening: Opening, now: dt.datetime | None) -> list[float]:
        planner, tariff = self._planner_for(opening, now), opening.alone.base_tariff
        if planner.home and request.round not in planner.least_costs:
            found = [
                least_cost(
                    planner.home,
                    tariff,
                    opening.bill_weight * each.with_bill,
                    Tariff(np.array(each.import_price), np.array(each.feed_in_price), tariff.slot_hours),
                    each.thorough,
                )
                for each in request.probes
            ]
            proven = [cost for cost in found if cost is not None]
            planner.least_costs[request.round] = proven if len(proven) == len(found) else []
        return planner.least_costs.get(request.round, [])

    def _improved(self, plan: Plan, cost: SlotCost, opening: Opening, now: dt.datetime | None) -> Plan:
        if opening.revises:
            today = self.pilot.today
            return today.rest().improve(plan, cost) if today and today.schedule.negotiation == opening.revises else plan
        planner = self._planner_for(opening, now)
        if planner.home and (rest := self.pilot.rest_of(planner.home, now)):
            return rest.improve(plan, cost)
        return planner.stepper.improve(plan, cost) if planner.stepper else plan

    def _planner_for(self, opening: Opening, now: dt.datetime | None) -> _Planner:
        if not self._planner or self._planner.negotiation != opening.negotiation:
            same_home = None
            try:
                home = self._household_on(opening.alone.calendar.day(), opening.negotiation)
                home, _ = self.pilot.cheapest(home, opening.alone.base_tariff, now)
                same_home = home if _digest(home) == opening.household_digest else None
            except InputError as error:
                log.error("%s", error)
            if not same_home:
                log.warning("the home has changed since this negotiation began; keeping to the offers made")
            self._planner = _Planner(opening.negotiation, same_home)
        return self._planner

    def _on_commit(self, commit: Commit, now: dt.datetime | None) -> ToOperator | None:
        in_force = self.state.schedules.get(commit.date)
        confirmation = Confirmation(negotiation=commit.negotiation, round=commit.round)
        if in_force and in_force.commit_sequence is not None and in_force.commit_sequence >= commit.sequence:
            return confirmation if in_force.commit_sequence == commit.sequence else None
        if commit.revises and not (commit.terms and in_force and in_force.negotiation == commit.revises):
            return _refusal(commit, "unknown_offer")
        offers = self.state.offer_logs.get(commit.negotiation)
        basis = offers.opening.alone if offers else in_force
        plan = basis.uncoordinated_plan if basis else None
        if commit.terms:
            if not offers or not basis or basis.date != commit.date:
                return _refusal(commit, "unknown_offer")
            check_slot_count(commit, len(basis.import_price))
            if not (offered := _find_offer(offers, commit.round, commit.terms)):
                return _refusal(commit, "unknown_offer")
            if fault := _fault_in(commit.terms, basis):
                log.error("refused the terms for %s: %s", commit.date, fault)
                return _refusal(commit, "wrong_terms")
            plan = NamedPlan.name(offered, basis.calendar.day())
        elif in_force and not in_force.terms and in_force.negotiation == commit.negotiation:
            basis, plan = in_force, in_force.plan  # it is following its own plan already, and that has moved on
        if in_force and plan and not in_force.can_switch_to(plan, now):
            log.warning("refused a commit for %s: the day has begun on another plan", commit.date)
            return _refusal(commit, "too_late")
        if commit.revises and in_force and commit.terms:
            revision = {"plan": plan, "revised_kw": commit.terms.net_kw, "commit_sequence": commit.sequence}
            self._follow(in_force.model_copy(update=revision), now)
        elif basis:
            terms = {"terms": commit.terms, "offer_round": commit.round if commit.terms else None}
            source = {"negotiation": commit.negotiation, "commit_sequence": commit.sequence}
            schedule = basis.model_copy(update={"plan": plan, "revised_kw": None} | terms | source)
            self._follow(schedule, now)
            log.info("committed to %s: bill %.2f, saving %.2f", commit.date, schedule.bill, schedule.saving)
        return confirmation

    def _follow(self, schedule: Schedule, now: dt.datetime | None) -> None:
        in_force = self.state.schedules.get(schedule.date)
        since = in_force.followed_since if in_force and in_force.followed_since else now
        followed = schedule.model_copy(update={"followed_since": since})
        self.state.keep_schedule(followed, or_in_memory=schedule.commit_sequence is None)
        if now:
            self.pilot.advance(now)


def _opening(announcement: Announcement, alone: Schedule, digest: str) -> Opening:
    return Opening(
        negotiation=announcement.negotiation,
        sequence=announcement.sequence,
        bill_weight=announcement.bill_weight,
        household_digest=digest,
        alone=alone,
        revises=announcement.revises,
    )


def _offer(question: Announcement | Request, plan: Plan, day: Day, now: dt.datetime | None) -> Offer:
    return Offer(
        negotiation=question.negotiation,
        round=question.round,
        uncoordinated=isinstance(question, Announcement),
        net_kw=plan.net_kw.tolist(),
        keeps_past=bool(now and day.slot_at(now) is not None),
    )


def _refusal(question: Announcement | Request | Commit, reason: RefusalReason) -> Refusal:
    return Refusal(negotiation=question.negotiation, round=question.round, reason=reason)


def _cost(request: Request, tariff: Tariff, bill_weight: float) -> SlotCost:
    cost = SlotCost.of(tariff, bill_weight, np.array(request.dual_price), request.rho, np.array(request.target_kw))
    bands = [[band.low_kw, band.high_kw, band.below_price, band.above_price] for band in request.bands]
    return cost.with_bands(np.array(bands)) if bands else cost


def _find_offer(offers: OfferLog, round_: int, terms: Terms) -> Plan | None:
    """The offer of that round or, since a repeated offer is stored only once, any with the same totals."""
    candidates = [*([offers.plans[round_]] if round_ in offers.plans else []), *offers.plans.values()]
    return next((plan for plan in candidates if np.abs(plan.net_kw - terms.net_kw).max() <= _SAME_KW), None)


def _fault_in(terms: Terms, alone: Schedule) -> str | None:
    charged = Tariff(np.array(terms.import_price), np.array(terms.feed_in_price), alone.base_tariff.slot_hours)
    bill = float(charged.bill(np.array(terms.net_kw))) - terms.credit
    if abs(bill - terms.bill) > _BILL_TOLERANCE:
        return f"the bill is {terms.bill:.2f}, but its prices and credit give {bill:.2f}"
    if terms.incentives == "none":
        promised = float(alone.base_tariff.bill(np.array(terms.net_kw)))
        return f"the bill is above the {promised:.2f} of the base prices" if bill > promised + _BILL_TOLERANCE else None
    if bill > alone.uncoordinated_bill + _BILL_TOLERANCE:
        return f"the bill of {bill:.2f} is above the {alone.uncoordinated_bill:.2f} that the home would pay alone"
    return None


def _digest(home: Household) -> str:
    """Changes if anything changes that a plan depends on."""
    digest = hashlib.sha256()
    parts: list[object] = [home.load_kw, home.pv_kw, home.max_import_kw, home.max_export_kw]
    for device in home.devices:
        parts += [device.FIELD, *(getattr(device, each.name) for each in fields(device))]
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()
