"""The rules again, slow and obvious. It shares no code with the product."""

import math
from functools import cache
from itertools import combinations_with_replacement, permutations


def same(a, b):
    return math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-12)


class Game:
    """`sigma` makes it G-OMFL, and `threshold`, a pair alpha and beta, makes it M-OMFL."""

    def __init__(self, distances, start, move_cost=1, sigma=None, threshold=None, penalty=0):
        self.d, self.start, self.move_cost = distances, list(start), move_cost
        self.sigma, self.threshold, self.penalty = sigma, threshold, penalty
        self.n, self.k = len(distances), len(start)
        self.configurations = list(combinations_with_replacement(range(self.n), self.k))
        self.uniform = all(self.d[u][v] == 1 for u in range(self.n) for v in range(u))

    def service(self, sites, requests):
        if self.sigma:
            return sum(
                self.sigma(v, list(sites).count(v), requests.count(v)) for v in range(self.n)
            )
        return sum(min(self.d[request][site] for site in sites) for request in requests)

    def best_service(self, requests):
        return min(self.service(sites, requests) for sites in self.configurations)

    def travel(self, sources, targets):
        return min(self.walk(sources, order) for order in permutations(targets))

    def walk(self, sources, targets):
        return sum(self.d[u][v] for u, v in zip(sources, targets, strict=True))

    def feasible(self, sites, requests, threshold=None):
        alpha, beta = threshold or self.threshold
        service, best = self.service(sites, requests), self.best_service(requests)
        limit = alpha * best + beta
        return same(service, best) or (service < limit and not same(service, limit))

    def offline(self, requests):
        """OPT_t for every t."""
        prefixes = [requests[:t] for t in range(1, len(requests) + 1)]
        if not self.threshold:
            prices = {c: self.move_cost * self.travel(self.start, c) for c in self.configurations}
            return [min(self.service(c, seen) + prices[c] for c in prices) for seen in prefixes]
        histories, optima = {tuple(self.start): 0}, []
        for seen in prefixes:
            histories = {
                sites: min(moved + self.travel(old, sites) for old, moved in histories.items())
                for sites in self.configurations
                if self.feasible(sites, seen)
            }
            optima.append(self.move_cost * min(histories.values()))
        return optima

    def worst_case(self, length, answers):
        """The regret on the worst sequence, in OMFL or G-OMFL, where OPT_t ignores the order.

        `answers(sites, requests)` lists where the player may end a round, and after what distance.
        """
        prices = {c: self.move_cost * self.travel(self.start, c) for c in self.configurations}
        service = cache(self.service)
        optimum = cache(lambda seen: min(service(c, seen) + prices[c] for c in prices))

        @cache
        def to_come(sites, requests):
            left = length - len(requests)
            return left and max(
                min(
                    left * self.move_cost * way + service(end, seen) + to_come(end, seen)
                    for end, way in answers(sites, seen)
                )
                - optimum(seen)
                for seen in (tuple(sorted((*requests, node))) for node in range(self.n))
            )

        return to_come(tuple(self.start), ()) / length

    def moves(self, sites):
        """All of them, in the order in which DGA breaks ties."""
        moves = [(j, v) for j in range(self.k) for v in range(self.n) if v != sites[j]]
        return sorted(moves, key=lambda move: (sites[move[0]], move[1], move[0]))

    def best_move(self, sites, requests, price=0):
        """The move with the most gain less `price` a unit of distance, and the total left."""
        totals = {
            (j, v): self.service(moved(sites, j, v), requests) + price * self.d[sites[j]][v]
            for j, v in self.moves(sites)
        }
        least = min(totals.values(), default=math.inf)
        return next((move for move in totals if same(totals[move], least)), None), least

    def greedy_reaches(self, sites, requests, threshold, moves):
        while not self.feasible(sites, requests, threshold):
            move, after = self.best_move(sites, requests)
            before = self.service(sites, requests)
            if moves == 0 or after > before or same(after, before):
                return False
            sites, moves = moved(sites, *move), moves - 1
        return True

    def dga_moves(self, sites, requests, threshold, moves_left):
        """What DGA may do next: one move, or several where cheapest matchings tie."""
        if self.uniform or self.greedy_reaches(sites, requests, threshold, moves_left):
            return [self.best_move(sites, requests)[0]]
        best = self.best_service(requests)
        target = next(
            c
            for c in self.configurations
            if same(self.service(c, requests), best)
            and all(c.count(v) <= max(1, self.start.count(v)) for v in c)
        )
        staying = sum(min(sites.count(v), target.count(v)) for v in set(target))
        options = set()
        for order in set(permutations(target)):
            movers = [j for j in range(self.k) if order[j] != sites[j]]
            if self.k - len(movers) == staying and same(
                self.walk(sites, order), self.travel(sites, target)
            ):
                first = min(movers, key=lambda j: sites[j])
                options.add((first, order[first]))
        return sorted(options)


def moved(sites, facility, node):
    return [node if j == facility else site for j, site in enumerate(sites)]


class Episode:
    def __init__(self, game, requests):
        self.game, self.requests = game, list(requests)
        self.sites, self.t, self.moves_left = list(game.start), 1, game.k
        self.movement = self.round_cost = self.repairs = self.paid = 0

    @property
    def seen(self):
        return self.requests[: self.t]

    @property
    def service(self):
        return self.game.service(self.sites, self.seen)

    @property
    def cost(self):
        return self.movement + (0 if self.game.threshold else self.service)

    @property
    def feasible(self):
        return not self.game.threshold or self.game.feasible(self.sites, self.seen)

    @property
    def mask(self):
        moves = [
            self.moves_left > 0 and v != site for site in self.sites for v in range(self.game.n)
        ]
        return [self.feasible or self.moves_left == 0, *moves]

    def repairs_from(self, sites, moves_left):
        """Every way that a repair can end: the sites, and the distance moved."""
        game = self.game
        if game.feasible(sites, self.seen):
            return [(sites, 0)]
        return [
            (end, game.d[sites[j]][v] + rest)
            for j, v in game.dga_moves(sites, self.seen, game.threshold, moves_left)
            for end, rest in self.repairs_from(moved(sites, j, v), moves_left - 1)
        ]

    def step(self, action, prefer=None):
        """Returns the reward, and whether the episode has ended. `prefer` settles tied repairs."""
        game, ended = self.game, False
        if action > 0 and self.mask[action]:
            facility, node = divmod(action - 1, game.n)
            self.movement += game.move_cost * game.d[self.sites[facility]][node]
            self.sites = moved(self.sites, facility, node)
            self.moves_left -= 1
        else:
            if not self.feasible:
                endings = self.repairs_from(self.sites, game.k)
                self.sites, length = next((e for e in endings if e[0] == prefer), endings[0])
                self.movement += game.move_cost * length
                self.repairs += 1
            self.round_cost, self.moves_left = self.cost, game.k
            ended = self.t == len(self.requests)
            self.t += not ended
        owed = self.cost + self.repairs * game.penalty
        reward, self.paid = self.paid - owed, owed
        return reward, ended
