"""Tells BenchExec how to run batman, and how to read its verdict."""

import json
from collections.abc import Sequence

from benchexec import result
from benchexec.tools.sv_benchmarks_util import ILP32, LP64, get_data_model_from_task
from benchexec.tools.template import BaseTool2

# batman stops a little before BenchExec would kill it, so that it can still report.
TIME_SHARE = 0.95
BYTES_PER_MEBIBYTE = 1 << 20
# With no limit from BenchExec, batman's own default of a minute should not apply either.
A_YEAR = 365 * 24 * 3600

VIOLATIONS = {
    "assert": result.RESULT_FALSE_REACH,
    "race": result.RESULT_FALSE_DATARACE,
    "overflow": result.RESULT_FALSE_OVERFLOW,
    "deadlock": result.RESULT_FALSE_DEADLOCK,
}


class Tool(BaseTool2):
    """batman, a static analyzer for concurrent programs."""

    def name(self) -> str:
        return "batman"

    def executable(self, tool_locator: BaseTool2.ToolLocator) -> str:
        return str(tool_locator.find_executable("batman"))

    def version(self, executable: str) -> str:
        return str(self._version_from_tool(executable, line_prefix="batman"))

    def cmdline(
        self, executable: str, options: Sequence[str], task: BaseTool2.Task, rlimits: BaseTool2.ResourceLimits
    ) -> list[str]:
        command = [executable, "analyze", *limits(rlimits)]
        if task.property_file:
            command += ["--property", task.property_file]
        if data_model := get_data_model_from_task(task, {ILP32: "ILP32", LP64: "LP64"}):
            command += ["--data-model", data_model]
        # Of two values the later one stands, so a benchmark can override all but the format.
        return [*command, *options, "--format", "json", *task.input_files]

    def determine_result(self, run: BaseTool2.Run) -> str:
        # Standard error is in the same log, before the report or after it.
        log = "\n" + run.output.text
        try:
            report, _ = json.JSONDecoder().raw_decode(log, log.index("\n{\n") + 1)
        except ValueError:
            return str(result.RESULT_ERROR)
        if report["verdict"] == "proved":
            return str(result.RESULT_TRUE_PROP)
        for check in report["checks"]:
            if check["status"] == "violated":
                return str(VIOLATIONS.get(check["kind"], result.RESULT_FALSE_PROP))
        return str(result.RESULT_UNKNOWN)


def limits(rlimits: BaseTool2.ResourceLimits) -> list[str]:
    """batman counts wall time, so a limit on CPU time is divided among its workers."""
    jobs = min(rlimits.cpu_cores or 1, 16)
    seconds = min(rlimits.walltime or A_YEAR, (rlimits.cputime or A_YEAR) / jobs)
    options = ["--jobs", str(jobs), "--timeout", f"{seconds * TIME_SHARE:.2f}"]
    if rlimits.memory:
        options += ["--memory", str(max(1, rlimits.memory // BYTES_PER_MEBIBYTE))]
    return options
