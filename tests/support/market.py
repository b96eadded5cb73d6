"""A society of several classes that answer commands, as a distsim model and for the oracle.

Each folds what it sees and receives into a number whose value depends on their order.
"""

import distsim as ds

from . import oracle
from .society import dice, heading

SEED = 1


class Trader(ds.Player):
    diary: int = 0

    def price(self, markup=1):
        return self.diary % 10 + markup


class Buyer(Trader):
    purse: float = 5.0


class Broker(Buyer):
    def price(self, markup=7):
        return markup


class Stall(Trader):
    stock: int = 6


class Receipt(ds.Command):
    price: int

    def apply(self, me: Buyer, sent):
        sender, time, (x, y, z) = sent
        me.diary = dice(me.diary, time, sender % 1000 + 7 * x + 11 * y + 13 * z)
        me.purse -= self.price * sent.random.random()
        if self.price % 3 == 0:
            sent.reply(Order(1))


class Order(ds.Command):
    count: int

    def apply(self, me: "Stall | Broker", sent):
        for _ in range(self.count):
            me.diary = dice(me.diary, me.time, int(1000 * sent.random.random()))
            sent.reply(Receipt(me.price()))
        if isinstance(me, Stall):
            me.stock -= 1
            me.alive = me.stock > 0


class Market(ds.Model):
    player = Buyer | Stall | Broker
    positions: list[tuple[float, float, float]] = []
    top_speed: float = 0.5
    fertility: int = 5  # Percent a turn.
    mortality: int = 3

    def setup(self, world):
        for id, position in enumerate(self.positions):
            cls = (Buyer, Stall, Broker)[id % 3]
            world.add(cls, position, heading(id, -1, self.top_speed), diary=id)

    @ds.regular(Buyer)
    def shop(self, me, turn):
        for other in turn.view.of(Stall | Broker):
            extra = other.stock if isinstance(other, Stall) else other.price(markup=2)
            me.diary = dice(me.diary, other.time, other.price() + extra)
        stalls = turn.view.of(Stall)
        if len(stalls):
            turn.send(stalls[me.diary % len(stalls)].id, Order(1 + me.diary % 3))
        stranger = dice(me.diary, turn.time, 4) % (len(self.positions) + 1)
        me.diary += stranger in turn.view.of(Buyer)
        turn.send(stranger, Order(1))

    @ds.dilated()
    def live(self, me, turn):
        me.velocity = heading(me.diary, turn.time, self.top_speed)
        luck = dice(me.diary, turn.time, 6) % 100
        if luck < self.fertility:
            turn.spawn(diary=me.diary + 1)
        elif luck < 2 * self.fertility:
            turn.send(turn.spawn(Stall, stock=2), Order(1))
        me.alive = luck < 100 - self.mortality

    @ds.measure(Stall)
    def worth(self, me) -> int:
        return me.stock * me.price()

    def report(self, totals):
        buyers = totals.of(Buyer)
        return {"buyers": buyers.count, "diary": buyers.sum("diary"), "worth": totals.sum("worth")}


BUYERS, SELLERS = {"Buyer", "Broker"}, {"Stall", "Broker"}


def _fields(kind, **given):
    return {"diary": 0} | ({"stock": 6} if kind == "Stall" else {"purse": 5.0}) | given


def _price(player, markup=None):
    if player.kind == "Broker":
        return markup or 7
    return player.data["diary"] % 10 + (markup or 1)


def run_oracle(model, turns):
    """After each turn: the living players by id, the metrics, and the commands sent and applied."""

    def receipt(price):
        def apply(me, sent):
            x, y, z = sent.cube
            purpose = sent.sender % 1000 + 7 * x + 11 * y + 13 * z
            me.data["diary"] = dice(me.data["diary"], sent.time, purpose)
            me.data["purse"] -= price * next(sent.draws)
            if price % 3 == 0:
                universe.reply(me, sent, order(1), SELLERS)

        return apply

    def order(count):
        def apply(me, sent):
            for _ in range(count):
                me.data["diary"] = dice(me.data["diary"], me.time, int(1000 * next(sent.draws)))
                universe.reply(me, sent, receipt(_price(me)), BUYERS)
            if me.kind == "Stall":
                me.data["stock"] -= 1
                me.alive = me.data["stock"] > 0

        return apply

    def shop(universe, me, view):
        if me.kind not in BUYERS:
            return
        seen, own = [view[id] for id in sorted(view)], me.data
        for other in (other for other in seen if other.kind in SELLERS):
            extra = other.data["stock"] if other.kind == "Stall" else _price(other, 2)
            own["diary"] = dice(own["diary"], other.time, _price(other) + extra)
        if stalls := [other.id for other in seen if other.kind == "Stall"]:
            chosen = stalls[own["diary"] % len(stalls)]
            universe.send(me, chosen, order(1 + own["diary"] % 3), SELLERS)
        stranger = dice(own["diary"], universe.time, 4) % (len(model.positions) + 1)
        own["diary"] += stranger in view and view[stranger].kind in BUYERS
        universe.send(me, stranger, order(1), SELLERS)

    def live(me):
        diary, child = me.data["diary"], universe.first_child_of(me)
        me.velocity = heading(diary, universe.time, model.top_speed)
        luck = dice(diary, universe.time, 6) % 100
        if luck < model.fertility:
            universe.spawn(me, child, (0.0,) * 3, _fields(me.kind, diary=diary + 1))
        elif luck < 2 * model.fertility:
            universe.spawn(me, child, (0.0,) * 3, _fields("Stall", stock=2), "Stall")
            universe.send(me, child, order(1), SELLERS)
        me.alive = luck < 100 - model.mortality

    players = []
    for id, position in enumerate(model.positions):
        kind, velocity = ("Buyer", "Stall", "Broker")[id % 3], heading(id, -1, model.top_speed)
        players.append(oracle.Player(id, position, velocity, _fields(kind, diary=id), kind=kind))
    universe = oracle.Universe(
        players, model.size, model.c, model.boundary, model.group_edge, model.sight, SEED
    )
    for _ in range(turns):
        universe.step(shop, live)
        living = sorted(universe.living(), key=lambda player: player.id)
        rows = [
            {"id": p.id, "player": p.kind, "position": [*p.position], "velocity": [*p.velocity]}
            | {"purse": None, "stock": None, **p.data}
            for p in living
        ]
        diaries = [p.data["diary"] for p in living if p.kind in BUYERS]
        worth = sum(p.data["stock"] * _price(p) for p in living if p.kind == "Stall")
        metrics = {"buyers": len(diaries), "diary": sum(diaries), "worth": worth}
        yield rows, metrics, (universe.sent, universe.applied)
