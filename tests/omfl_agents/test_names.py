"""`dir` and `help` show the public names, and do not wait for torch."""

import subprocess
import sys

import omfl_agents


def test_dir_and_help_show_every_name_without_importing_torch():
    code = (
        "import sys, omfl_agents; help(omfl_agents); "
        "print(set(omfl_agents.__all__) <= set(dir(omfl_agents)), 'torch' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.endswith("True False\n")
    assert all(f"\n        {name} " in printed for name in omfl_agents.__all__)
