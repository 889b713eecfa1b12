import subprocess
import sys

import pytest

from scylla_scip.heuristics.choices.search import choice_annealing
from scylla_scip.heuristics.protocol import Mark
from scylla_scip.structure.choices.detection import find_choices
from tests import projects
from tests.choice_models import FORMULATIONS, formulate
from tests.searching import new_context, optimum, result_of, run_technique


@pytest.mark.parametrize("name", [*FORMULATIONS, "transports"])
def test_it_reaches_the_optimum_of_a_disguised_model(name):
    problem = formulate(name)
    context = new_context(projects.disguised(problem)[0])
    assert run_technique("choices", context, attempts=3) == pytest.approx(optimum(problem), abs=1e-4)
    assert "columns that follow" in context.tools.meter.statistics.structure[0]


@pytest.mark.parametrize("name", ["colouring", "bins"])
def test_sub_mips_on_a_few_places_lead_from_a_first_solution_to_the_optimum(name):
    context = new_context(problem := formulate(name))
    first = run_technique("dive", context, attempts=1)
    assert first > run_technique("few places", context, attempts=15) == pytest.approx(optimum(problem), abs=1e-4)


def test_it_leaves_a_project_to_the_task_list():
    problem = projects.formulate(projects.project())[0]
    assert result_of(find_choices(problem)) is not None
    context = new_context(problem)
    assert Mark.END not in choice_annealing(context)
    assert context.tools.meter.statistics.structure == []


def test_the_table_of_techniques_imports_none_of_its_kernels():
    code = "import sys, scylla_scip.search.techniques; sys.exit('scylla_scip.engines.choices.moves' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
