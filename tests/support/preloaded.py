"""The template process from which tests fork `hmrs`. Importing this module loads the product and its kernels."""

import gc
import multiprocessing
import os
import sys
from importlib import import_module

from adapters import child_process
from adapters.cli import build_app, main
from scheduler.warm_up import warm_up

# Enough for a service's solver, what-if and signal processes and one upload. Later children are spawned as usual.
SPARE_CHILDREN = 4

gc.disable()
for module in ("adapters.service.service", "adapters.service.signal_process", "adapters.web.site"):
    import_module(module)
build_app()
warm_up()
gc.freeze()
gc.enable()


def run(arguments, environment, folder, stdout, stderr):
    """Become the `hmrs` command. `stdout` and `stderr` are the writing ends of pipes."""
    for number, pipe in enumerate((stdout, stderr), start=1):
        os.dup2(pipe.fileno(), number)
        pipe.close()
    sys.stdout = os.fdopen(1, "w", encoding="utf-8", closefd=False)
    sys.stderr = os.fdopen(2, "w", buffering=1, encoding="utf-8", errors="backslashreplace", closefd=False)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    multiprocessing.current_process().daemon = False  # A daemon may not have children.
    if "serve" in arguments:
        _use_spare_children()
    sys.argv = ["hmrs", *arguments]
    main()


def _use_spare_children():
    """Fork the service's children in advance, because forking is safe only until the first thread starts."""
    spawn, context, spares = child_process._launch, multiprocessing.get_context("fork"), []
    for _ in range(SPARE_CHILDREN):
        pipe, childs_end = context.Pipe()
        process = context.Process(target=_await_task, args=(childs_end, [pipe, *(s.pipe for s in spares)]), daemon=True)
        with childs_end:
            process.start()
        spares.append(child_process.Child(pipe, process))

    def launch(name, task):
        try:
            child = spares.pop()
        except IndexError:
            return spawn(name, task)
        child.pipe.send_bytes(task)
        return child

    child_process._launch = launch


def _await_task(pipe, parents_ends):
    for end in parents_ends:
        end.close()
    try:
        task = pipe.recv_bytes()
    except (EOFError, OSError):
        return
    child_process._run(pipe, task)
