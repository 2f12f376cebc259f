"""Find the best policy of one scenario, and show what it costs, what it emits and what holds it in place."""

import argparse

from jelsjax.cli import options
from jelsjax.vocabulary.parameters import DECISIONS
from jelsjax.vocabulary.results import REASON_CODES, REASONS

EXAMPLE = "jelsjax solve --set demand=1200 --cycle subsequent"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_cycle(parser)
    options.add_method(parser)
    options.add_gap(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    import numpy as np

    from jelsjax.cli import policies
    from jelsjax.scenarios.cells import solve_cells
    from jelsjax.scenarios.single import point_out_idle_lines, solve_scenario

    settings = {"cycle": options.cycles(arguments), "method": arguments.method, "gap": arguments.gap}
    values, cycles, results = outcome = solve_scenario(arguments.scenario, **settings, **options.inputs(arguments))
    point_out_idle_lines(outcome)
    missing = np.isnan(results["cost"])
    if arguments.json:
        policies.print_records(cycles, results)
        return int(missing.any())
    rows = policies.policy_rows(cycles, results, values.annotations)
    notes = [policies.flag_notes(cycles, results) + policies.rounding_notes(values, cycles, results)]
    if arguments.method == "exact" and not missing.all():
        paper = solve_cells(values, cycles, method="paper")
        rows += [[""], ["No policy costs less than", *results["lower_bound"]]]
        pointer = "The paper's procedure is a heuristic. `jelsjax reproduce` explains how its tables differ."
        if (paper["reason"] == REASON_CODES["procedure_has_no_capacity"]).any():
            pointer = f"No policy of Alamri (2023) is shown, since {REASONS['procedure_has_no_capacity']}."
        else:
            rows += [[""], ["The procedure of Alamri (2023) would choose"]]
            rows += policies.rows_of(paper, values.annotations.headings(*DECISIONS, "cost"))
            if paper["reason"].any():
                rows.append(["  feasible", *("no" if reason else "yes" for reason in paper["reason"])])
        notes = [policies.holding_notes(cycles, results), *notes, [pointer]]
    policies.print_table(rows, *notes)
    return int(missing.any())
