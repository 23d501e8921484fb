"""Runs the binary that BATMAN names, as BenchExec would."""

import os
import subprocess
import tempfile
import unittest
from pathlib import Path

from benchexec.util import ProcessExitCode

from batman import Tool

LONG_IS_NARROW = "void reach_error(void); int main(void) { if (sizeof(long) == 4) reach_error(); }"


def verdict(source, formula, data_model="LP64", options=()):
    tool = Tool()
    with tempfile.TemporaryDirectory() as folder:
        program, property_file = Path(folder, "task.i"), Path(folder, "task.prp")
        program.write_text(source)
        property_file.write_text(f"CHECK( init(main()), LTL(G ! {formula}) )\n")
        task = Tool.Task.with_files(
            [str(program)], property_file=str(property_file), options={"language": "C", "data_model": data_model}
        )
        command = tool.cmdline(os.environ["BATMAN"], options, task, Tool.ResourceLimits(cputime=60, memory=1 << 32))
        process = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False)
    output = Tool.RunOutput(["a warning\n", *process.stdout.splitlines(keepends=True)])
    return tool.determine_result(Tool.Run(command, ProcessExitCode.create(value=process.returncode), output, None))


class ToolTest(unittest.TestCase):
    def test_the_property_and_the_data_model_are_passed_on(self):
        self.assertEqual(verdict(LONG_IS_NARROW, "call(reach_error())"), "true")
        self.assertEqual(verdict(LONG_IS_NARROW, "call(reach_error())", "ILP32"), "false(unreach-call)")
        self.assertEqual(verdict("int n = 2147483647; int main(void) { n++; }", "overflow"), "false(no-overflow)")

    def test_no_verdict_is_unknown_or_an_error(self):
        self.assertEqual(verdict(LONG_IS_NARROW, "call(reach_error())", "ILP32", ["--engine", "modular"]), "unknown")
        self.assertEqual(verdict("int main(", "overflow"), "ERROR")
