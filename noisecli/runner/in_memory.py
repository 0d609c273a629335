"""A plan's results, computed in this process and kept in no file."""

from noisecli.errors import RunError
from noisecli.runner.assembly import assemble, provenance_of
from noisecli.runner.blas import one_blas_thread
from noisecli.runner.compute import Computer
from noisecli.runner.plan import Plan
from noisecli.runner.records import Record
from noisecli.runner.reduction import Reduction
from noisecli.runner.task import Findings
from noisecli.runner.work_units import Unit
from noisecli.store.result import Result


def evaluate_plan(plan: Plan) -> Result:
    """Give the numbers that a stored run would give, bit for bit."""
    computer = plan.computer()
    with one_blas_thread():
        findings = [_findings(plan, computer, index) for index in range(len(plan.points))]
        provenance = provenance_of(plan.scenario, plan.scenario.settings(0).seed)
        return assemble(plan, findings, None, provenance, partial=False)


def _findings(plan: Plan, computer: Computer, index: int) -> Findings:
    point = plan.points[index]

    def record_of(unit: Unit) -> Record:
        record = computer.compute(unit).record
        if isinstance(record, str):
            raise RunError(plan.describe_failure(index, record))
        return record

    reduction = Reduction(plan.kind, point)
    reduction.exact = record_of(Unit(index, 0, 0, point.exact_seconds))
    for unit in point.units(index):
        if reduction.precise:
            break
        reduction.add(record_of(unit), unit.size)
    return reduction.findings(complete=None)
