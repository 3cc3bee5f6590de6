import os
import subprocess
from pathlib import Path

import pytest


@pytest.fixture
def htk(tmp_path):
    """Runs one of HTK's tools in the test's own folder."""
    if "HTK_BIN" not in os.environ:
        pytest.skip("HTK's tools are absent; set HTK_BIN")

    def run_tool(line, *more, may_fail=False):
        tool, *arguments = line.split()
        command = [Path(os.environ["HTK_BIN"], tool), *arguments, *more]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        if may_fail:
            return None if done.returncode else done.stdout
        assert (done.returncode, done.stderr) == (0, ""), done.stdout
        return done.stdout

    return run_tool
