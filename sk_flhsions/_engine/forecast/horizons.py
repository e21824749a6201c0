"""A blend for each horizon. Mixing flat and sloped members by horizon damps trends."""

import numpy as np

from sk_flhsions._engine.core.blend import PENDING, SCORE, mix, score_pending, weigh
from sk_flhsions._engine.core.jit import Record, inline, kernel
from sk_flhsions._engine.core.lanes import WIDTH, Lanes, load
from sk_flhsions._engine.core.storage import Room, Stage, grown
from sk_flhsions._engine.forecast.events import EVENT, NO_TICKET, SLOTS, locate, stride
from sk_flhsions._typing import Floats, Records


class HorizonBlend(Stage):
    """The stage that turns eight members' forecasts into one."""

    STATE = ("scores", "offers")

    def __init__(self, rule: Records) -> None:
        self.rule = rule
        self.scores = np.zeros((0, 0), SCORE)
        self.offers = np.zeros((0, 0), PENDING)

    def reserve(self, room: Room) -> None:
        self.scores = grown(self.scores, room.series, room.rungs)
        self.offers = grown(self.offers, room.series, room.rungs * SLOTS)

    def run(self, events: Records, values: Floats, members: Floats) -> Floats:
        """Return each event's forecast, and learn its value."""
        forecasts, at_hand = np.empty(len(events)), np.empty(1, PENDING)
        state = self.scores, self.offers, self.rule
        _blend_horizons(*state, at_hand, events, values, members, forecasts)
        return forecasts

    def weights(self, series: int) -> Floats:
        """Return the members' weights one step ahead."""
        asks = np.zeros(WIDTH, EVENT)
        asks["series"], asks["horizon"], asks["ticket"] = series, 1, NO_TICKET
        return self.run(asks, np.full(WIDTH, np.nan), np.eye(WIDTH)).clip(0)


@inline
def _weigh_horizon(
    scores: Records, horizon: int, rule: Record
) -> tuple[Lanes, Lanes, float]:
    """Interpolate the scores between rungs, up to the highest that has any."""
    rung, part = locate(horizon, len(scores) - 1)
    while rung > 0 and scores[rung].scale.count == 0:
        rung, part = rung - 1, 0.0
    score, first = scores[rung], scores[0]
    recent, lasting, trust = load(score.recent), load(score.lasting), score.trust
    borrowed = rule.borrowing if rung else 0.0
    if part > 0 and scores[rung + 1].scale.count > 0:
        score = scores[rung + 1]
        recent += part * (load(score.recent) - recent)
        lasting += part * (load(score.lasting) - lasting)
        trust += part * (score.trust - trust)
        borrowed = rule.borrowing
    recent += borrowed * load(first.recent)
    lasting += borrowed * load(first.lasting)
    return weigh(recent, lasting, trust + borrowed * first.trust, rule)


@kernel
def _blend_horizons(
    scores: Records,
    offers: Records,
    rules: Records,
    at_hand: Records,
    events: Records,
    values: Floats,
    members: Floats,
    forecasts: Floats,
) -> None:
    rule = rules[0]
    for index in range(len(events)):
        event, value = events[index], values[index]
        own_scores, own_offers = scores[event.series], offers[event.series]
        offer = at_hand[0] if event.ticket == NO_TICKET else own_offers[event.ticket]
        recent, lasting, share = _weigh_horizon(own_scores, event.horizon, rule)
        lanes = load(members[index])
        forecasts[index] = mix(offer, lanes, recent, lasting, share)
        if np.isnan(value) or event.count == 0:
            continue
        # Rung 0 issues no tickets: bit 0 stands for the offer at hand.
        matured, ticket = event.matured | 1, 0
        while matured:
            if matured & 1:
                rung = ticket // SLOTS
                steps = stride(rung)
                # Forecasts h steps ahead overlap, so about h of them count as one.
                weight = steps / (1 + rule.overlap * ((1 << rung) - 1))
                offer = own_offers[ticket] if ticket else at_hand[0]
                score_pending(own_scores[rung], offer, value, weight, steps, rule)
            matured, ticket = matured >> 1, ticket + 1
