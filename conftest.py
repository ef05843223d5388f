"""Starts nbval's kernels as the build does, and closes a gap in its comparison."""

import gc
import os
from functools import partial

import nbval.kernel
import pytest
from jupyter_client import KernelManager

from plpnb.notebooks import forking

# Most objects here are modules and collected tests, which are never garbage.
gc.set_threshold(100_000)

# The stored outputs come from forked kernels. This shows that a reader's kernel gives the same.
ON_ORDINARY_KERNELS = {"classical.ipynb"}
_SERVER = pytest.StashKey[forking.ForkServer]()


def forking_manager(config, **options):
    # Started within a test's setup, so that pytest captures what the kernels log.
    if _SERVER not in config.stash:
        config.stash[_SERVER] = forking.ForkServer(dict(os.environ))
        config.add_cleanup(config.stash[_SERVER].close)
    manager, server = KernelManager(**options), config.stash[_SERVER]
    manager.provisioner = server.provisioner(kernel_spec=manager.kernel_spec, parent=manager)
    return manager


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    if (cell := getattr(item, "cell", None)) is None:
        return (yield)
    # nbval would pass such a cell without comparing it.
    if cell.source.strip() and cell.execution_count is None:
        pytest.fail("this cell was never run; refresh the notebook", pytrace=False)
    with pytest.MonkeyPatch.context() as patch:
        if forking.IS_AVAILABLE and item.path.name not in ON_ORDINARY_KERNELS:
            patch.setattr(nbval.kernel, "KernelManager", partial(forking_manager, item.config))
        return (yield)
