"""Firms that learn from partners, whom they know only by old light. They keep lists and a dict."""

import distsim as ds


class Firm(ds.Player):
    knowledge: list[int] = []  # Ideas, in the order they were gained.
    partners: dict[int, int] = {}  # By id: the last turn in which the partner was of use.
    proposals: list[int] = []  # The firms that await an answer.


class Propose(ds.Command):
    def apply(self, me: Firm, sent: ds.Sent) -> None:
        me.proposals.append(sent.sender)


class Confirm(ds.Command):
    def apply(self, me: Firm, sent: ds.Sent) -> None:
        me.partners[sent.sender] = me.time


class End(ds.Command):
    def apply(self, me: Firm, sent: ds.Sent) -> None:
        me.partners.pop(sent.sender, None)


class Alliances(ds.Model):
    """Firms propose, confirm and end partnerships by commands, and learn from their partners."""

    player = Firm
    players: int = 40
    ideas: int = 100  # How many there are to know.
    max_partners: int = 3  # A firm accepts no more, though its own proposals may add some.
    initiative: float = 0.1  # The chance that a firm with room proposes, in a turn.
    research: float = 0.02  # The chance of an idea of its own, in a turn of proper time.
    learning: float = 0.2  # The same, of learning an idea from each partner.
    patience: int = 25  # The turns that a firm keeps a partner who has nothing to teach.

    def setup(self, world: ds.World) -> None:
        for position in world.random.uniform(0, self.size, (self.players, 3)):
            world.add(position=position, knowledge=[int(world.random.integers(self.ideas))])

    @ds.regular
    def negotiate(self, me: Firm, turn: ds.Turn) -> None:
        for suitor in me.proposals:
            if len(me.partners) < self.max_partners:
                me.partners[suitor] = turn.time
                turn.send(suitor, Confirm())
        me.proposals = []
        for partner, last_useful in list(me.partners.items()):
            if turn.time - last_useful > self.patience:
                del me.partners[partner]
                turn.send(partner, End())
        if len(me.partners) < self.max_partners and turn.random.uniform() < self.initiative:
            known = set(me.knowledge)
            prospects = [
                other
                for other in turn.view
                if other.id not in me.partners and not known.issuperset(other.knowledge)
            ]
            if prospects:
                turn.send(turn.random.choice(prospects).id, Propose())

    @ds.dilated
    def learn(self, me: Firm, turn: ds.Turn) -> None:
        idea = turn.random.integers(self.ideas)
        if turn.random.uniform() < self.research and idea not in me.knowledge:
            me.knowledge.append(idea)
        for id in me.partners:
            partner = turn.view.get(id)
            news = [i for i in partner.knowledge if i not in me.knowledge] if partner else []
            if news and turn.random.uniform() < self.learning:
                me.knowledge.append(turn.random.choice(news))
                me.partners[id] = turn.time

    @ds.measure
    def known(self, me: Firm) -> int:
        return len(me.knowledge)

    @ds.measure
    def allies(self, me: Firm) -> int:
        return len(me.partners)

    def report(self, totals: ds.Totals) -> dict[str, float]:
        return {"knowledge": totals.mean("known"), "partners": totals.mean("allies")}
