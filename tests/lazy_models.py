"""Models with lazy constraints, and a constraint handler in each of the styles that users write."""

import math
import random
from itertools import combinations, permutations

import numpy as np
from pyscipopt import SCIP_RESULT, Conshdlr, Model, quicksum

FEASIBLE, INFEASIBLE = {"result": SCIP_RESULT.FEASIBLE}, {"result": SCIP_RESULT.INFEASIBLE}


class Adds(Conshdlr):
    """`violated(value)` lists pairs (terms, most), each a violated row, and `value` reads a variable."""

    has_constraint = False

    def __init__(self, model, violated):
        self.violated, self.variables = violated, model.getVars()
        model.includeConshdlr(
            self, "lazy", "", enfopriority=-10, chckpriority=-2_000_000, needscons=self.has_constraint
        )
        model.setParams({"misc/allowstrongdualreds": False, "misc/usesymmetry": 0})

    def value(self, variable):
        return self.model.getSolVal(None, variable)

    def add(self, terms, most):
        self.model.addCons(quicksum(factor * variable for factor, variable in terms) <= most)
        return SCIP_RESULT.CONSADDED

    def conscheck(self, constraints, solution, *flags):
        return INFEASIBLE if self.violated(lambda variable: self.model.getSolVal(solution, variable)) else FEASIBLE

    def consenfolp(self, constraints, *arguments):
        results = [self.add(*row) for row in self.violated(self.value)]
        return {"result": results[0]} if results else FEASIBLE

    def consenfops(self, *arguments):
        return {"result": SCIP_RESULT.SOLVELP} if self.violated(lambda x: self.model.getSolVal(None, x)) else FEASIBLE

    def conslock(self, constraint, kind, positive, negative):
        for variable in self.variables:
            self.model.addVarLocksType(variable, kind, positive + negative, positive + negative)


class Cuts(Adds):
    is_local = False

    def value(self, variable):
        return self.model.getTransformedVar(variable).getLPSol()

    def add(self, terms, most):
        row = self.model.createEmptyRowUnspec("cut", lhs=None, rhs=most, local=self.is_local)
        self.model.cacheRowExtensions(row)
        for factor, variable in terms:
            self.model.addVarToRow(row, variable, factor)
        self.model.flushRowExtensions(row)
        is_infeasible = self.model.addCut(row, forcecut=True)
        self.model.releaseRow(row)
        return SCIP_RESULT.CUTOFF if is_infeasible else SCIP_RESULT.SEPARATED


class CutsLocally(Cuts):
    is_local = True


class HasConstraint(Adds):
    has_constraint = True

    def __init__(self, model, violated):
        super().__init__(model, violated)
        constraint = model.createCons(self, "rule")
        constraint.data = violated
        model.addPyCons(constraint)

    def consenfolp(self, constraints, *arguments):
        results = [self.add(*row) for each in constraints for row in each.data(self.value)]
        return {"result": results[0]} if results else FEASIBLE


def by_closure(model, violated):
    """It also remembers its rows, and adds none twice."""
    added = set()

    class Handler(Adds):
        def consenfolp(self, *arguments):
            count = len(added)
            for terms, most in violated(lambda variable: model.getSolVal(None, variable)):
                if (key := (most, *((factor, variable.name) for factor, variable in terms))) not in added:
                    added.add(key)
                    model.addCons(quicksum(factor * variable for factor, variable in terms) <= most)
            return {"result": SCIP_RESULT.CONSADDED} if len(added) > count else FEASIBLE

    return Handler(model, violated)


class Checks(Adds):
    """It leaves the branching to SCIP."""

    def consenfolp(self, *arguments):
        return INFEASIBLE if self.violated(self.value) else FEASIBLE

    consenfops = consenfolp


class Branches(Adds):
    def consenfolp(self, *arguments):
        if not self.violated(self.value):
            return FEASIBLE
        if not (candidates := self.model.getPseudoBranchCands()[0]):
            return {"result": SCIP_RESULT.CUTOFF}
        self.model.branchVar(candidates[0])
        return {"result": SCIP_RESULT.BRANCHED}


def components(nodes, edges):
    part = {node: [node] for node in nodes}
    for i, j in edges:
        if part[i] is not part[j]:
            small, large = sorted((part[i], part[j]), key=len)
            large += small
            part.update(dict.fromkeys(small, large))
    return [sorted(each) for each in {id(each): each for each in part.values()}.values()]


def _plane(count, generator):
    return [(generator.uniform(0, 1000), generator.uniform(0, 1000)) for _ in range(count)]


def _inside(x, nodes):
    return [(1, x[edge]) for edge in combinations(nodes, 2)]


def tour(cities, seed=0, style=Adds):
    """A symmetric travelling salesman, with lazy subtour rows."""
    model, places, nodes = Model(), _plane(cities, random.Random(seed)), range(cities)
    x = {(i, j): model.addVar(vtype="B", obj=round(math.dist(places[i], places[j]))) for i, j in combinations(nodes, 2)}
    for i in nodes:
        model.addCons(quicksum(x[min(i, j), max(i, j)] for j in nodes if j != i) == 2)

    def violated(value):
        parts = components(nodes, [edge for edge, variable in x.items() if value(variable) > 0.5])
        return [(_inside(x, part), len(part) - 1) for part in parts if len(parts) > 1]

    style(model, violated)
    return model


def routes(customers, seed=0, style=Adds):
    """Capacitated vehicle routing from node 0 with one spare vehicle, and lazy rounded capacity rows."""
    model, generator, nodes = Model(), random.Random(seed), range(customers + 1)
    places, demand = [(500, 500), *_plane(customers, generator)], [0] + [generator.randint(5, 25) for _ in nodes[1:]]
    lengths = {(i, j): round(math.dist(places[i], places[j])) for i, j in combinations(nodes, 2)}
    x = {(i, j): model.addVar(vtype="I", ub=1 if i else 2, obj=length) for (i, j), length in lengths.items()}
    for i in nodes[1:]:
        model.addCons(quicksum(x[min(i, j), max(i, j)] for j in nodes if j != i) == 2)
    model.addCons(quicksum(x[0, j] for j in nodes[1:]) <= 2 * (math.ceil(sum(demand) / 100) + 1))

    def violated(value):
        used = [edge for edge, variable in x.items() if edge[0] and value(variable) > 0.5]
        limits = [
            (part, len(part) - math.ceil(sum(demand[i] for i in part) / 100)) for part in components(nodes[1:], used)
        ]
        return [(_inside(x, part), most) for part, most in limits if sum(i in part for i, _ in used) > most]

    style(model, violated)
    return model


def connected_region(side, seed=0, style=Adds):
    """The most valuable connected cells of a grid, from its centre and within a budget. Its separators are lazy."""
    model, generator = Model(), random.Random(seed)
    cells, root = [(i, j) for i in range(side) for j in range(side)], (side // 2, side // 2)
    x = {cell: model.addVar(vtype="B", obj=-generator.choice([0, 1, 1, 2, 3, 5, 30])) for cell in cells}
    model.addCons(x[root] == 1)
    model.addCons(quicksum(generator.randint(1, 9) * each for each in x.values()) <= side * side)

    def around(i, j):
        return [cell for cell in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)) if cell in x]

    def violated(value):
        taken = {cell for cell, variable in x.items() if value(variable) > 0.5}
        rows = []
        for part in components(taken, [(a, b) for a in taken for b in around(*a) if b in taken]):
            border = [(-1, x[cell]) for cell in sorted({b for a in part for b in around(*a)} - taken)]
            rows += [([(1, x[cell]), *border], 0) for cell in part if root not in part]
        return rows

    style(model, violated)
    return model


def network(sites, seed=0, style=Adds):
    """A Steiner tree on a sparse graph, where a fifth of the sites are terminals. All of its rows are lazy."""
    model, places, nodes = Model(), _plane(sites, random.Random(seed)), range(sites)
    nearest = [sorted(nodes, key=lambda j, here=here: math.dist(here, places[j]))[1:6] for here in places]
    edges = sorted({(min(i, j), max(i, j)) for i in nodes for j in [*nearest[i], (i + 1) % sites]})
    x = {(i, j): model.addVar(vtype="B", obj=round(math.dist(places[i], places[j]))) for i, j in edges}

    def violated(value):
        parts = components(nodes, [edge for edge, variable in x.items() if value(variable) > 0.5])
        parts = [set(part) for part in parts if part[0] < sites // 5]
        cuts = [[(-1, x[i, j]) for i, j in edges if (i in part) != (j in part)] for part in parts]
        return [(cut, -1) for cut in cuts if len(cuts) > 1]

    style(model, violated)
    return model


def ranking(items, seed=0, style=Adds):
    """A linear ordering, with lazy rows against cycles of three."""
    model, generator = Model(), random.Random(seed)
    x = {pair: model.addVar(vtype="B", obj=generator.randint(-50, 50)) for pair in combinations(range(items), 2)}

    def violated(value):
        before = np.zeros((items, items), bool)
        for (i, j), variable in x.items():
            before[(i, j) if value(variable) > 0.5 else (j, i)] = True
        cycles = np.argwhere(before[:, :, None] & before[None, :, :] & before.T[:, None, :]).tolist()
        cycles = [[(i, j), (j, k), (k, i)] for i, j, k in cycles if i < min(j, k)]
        return [
            ([(1, x[i, j]) if i < j else (-1, x[j, i]) for i, j in cycle], 2 - sum(i > j for i, j in cycle))
            for cycle in cycles
        ]

    style(model, violated)
    return model


def best_ranking(model, items):
    """The optimum of `ranking`, by brute force."""
    costs = dict(zip(combinations(range(items), 2), (each.getObj() for each in model.getVars()), strict=True))
    return min(sum(costs.get(pair, 0) for pair in combinations(order, 2)) for order in permutations(range(items)))
