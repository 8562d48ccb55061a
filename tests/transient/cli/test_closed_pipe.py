import os
import subprocess
import sys

import pytest

STUDY = """
model = "repairable-unit"
parameters.life = { law = "exponential", mean = 4 }
parameters.repair = { law = "fixed", value = 1 }
optimize = { maximize = "availability", vary = { "life.mean" = [1, 2] } }
"""


@pytest.mark.skipif(os.name != "posix", reason="needs EPIPE")
@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("sweep --vary life.mean=1,2 --long-run --resume", "sweep.csv"),
        ("optimize", "optimum.json"),
        ("sensitivity", "sensitivity.json"),
    ],
)
def test_a_reader_that_has_gone_costs_no_file(tmp_path, command, file):
    reader, writer = os.pipe()
    os.close(reader)
    name, *flags = command.split()
    study = tmp_path / "study.toml"
    study.write_text(STUDY)
    arguments = [name, study, *flags, "--out", tmp_path, "--no-figures"]
    program = [sys.executable, "-m", "transient", *arguments]
    status = subprocess.run(program, stdout=writer, stderr=writer, timeout=60).returncode
    os.close(writer)
    assert status == 141 and (tmp_path / file).stat().st_size > 0
