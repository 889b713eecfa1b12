"""Small models for the tests of files, settings and the command."""

import numpy as np
from pyscipopt import Model, quicksum

# By enumeration, 2 loaves, 2 tarts and 1.5 of crumbs earn most: 14 + 18 + 3.
OPTIMUM = 35

LP = """\\ A bakery
Maximize
 income: 7 loaves + 9 tarts + 2 crumbs
Subject To
 flour: 4 loaves + 3 tarts + crumbs <= 16.5
 oven: 2 loaves + 5 tarts <= 15
 demand: tarts - loaves >= -1
Bounds
 0 <= crumbs <= 1.5
General
 loaves tarts
End
"""

MPS = """NAME          bakery
OBJSENSE
    MAX
ROWS
 N  income
 L  flour
 L  oven
 G  demand
COLUMNS
    M1        'MARKER'                 'INTORG'
    loaves    income    7              flour     4
    loaves    oven      2              demand    -1
    tarts     income    9              flour     3
    tarts     oven      5              demand    1
    M2        'MARKER'                 'INTEND'
    crumbs    income    2              flour     1
RHS
    rhs       flour     16.5           oven      15
    rhs       demand    -1
BOUNDS
 UP bnd       loaves    9
 UP bnd       tarts     9
 UP bnd       crumbs    1.5
ENDATA
"""


def assignment_model(machine_count=8, job_count=60, seed=0):
    """Jobs on machines of tight capacity. Solutions are easy to find; presolve does not solve it, nor SCIP at once."""
    random = np.random.default_rng(seed)
    hours = random.integers(1, 100, (job_count, machine_count))
    costs = 111 - hours + random.integers(-10, 11, hours.shape)
    model = Model()
    model.hideOutput()
    runs = [[model.addVar(vtype="B", obj=cost) for cost in row] for row in costs]
    for choices in runs:
        model.addCons(quicksum(choices) == 1)
    for machine in range(machine_count):
        load = quicksum(row[machine] * choices[machine] for row, choices in zip(hours, runs, strict=True))
        model.addCons(load <= hours[:, machine].sum() // machine_count)
    return model
