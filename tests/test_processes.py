"""Instruction sets, threads, forks, signals and memory."""

import os
import platform
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest
import threadpoolctl

from fractile import QuantileLasso, _core
from problems import assert_same_model, each_formulation, each_solver, gaussian

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc, or sets limits")
PREAMBLE = """
import numpy as np, fractile
from fractile import _core, _engine
rng = np.random.default_rng(0)
X = rng.standard_normal((200, 3000))
y = X[:, 0] + rng.standard_normal(200)
def fit(X=X, y=y, taus=(0.5,), alpha=0.1, **settings):  # without scikit-learn's slow import
    jobs = [_engine.Job(y, tau, 0.0, None, [alpha]) for tau in taus]
    paths = _engine.lasso(_core.dense_matrix(X), jobs, _engine.Settings(**settings))
    return paths[0][0].objectives[0]
"""


def run(code, prefix=(), preamble=PREAMBLE, **environment):
    command = [*prefix, sys.executable, "-c", preamble + code]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@each_formulation
@each_solver
@pytest.mark.parametrize("shape", [(203, 3001), (20_003, 7)])
def test_instruction_sets_agree_and_threads_change_no_bit(make, solver, shape, instruction_set):
    X, y = gaussian(*shape)
    one, two, five = (make(solver=solver, n_threads=k).fit(X, y) for k in (1, 2, 5))
    for other in two, five:
        np.testing.assert_array_equal(other.coef_, one.coef_)
        np.testing.assert_array_equal(other.dual_, one.dual_)
    _core.use_instruction_set("baseline")
    assert_same_model(one, make().fit(X, y), 1e-10)


def test_the_environment_chooses_the_instruction_set():
    assert run("print(_core.instruction_set())", FRACTILE_ISA="baseline") == ["baseline"]
    with pytest.raises(AssertionError, match="FRACTILE_ISA is 'mmx', but this processor runs only"):
        run("fit()", FRACTILE_ISA="mmx")


def test_an_old_processor():
    if platform.machine() != "x86_64" or not (shutil.which("qemu-x86_64") or os.environ.get("CI")):
        pytest.skip("needs qemu-x86_64, from Debian's qemu-user")
    code = "print(_core.instruction_set(), fit(), fit(solver=_core.Solver.interior_point))"
    name, *objectives = run(code, ["qemu-x86_64", "-cpu", "Nehalem"])
    assert name == "baseline"
    np.testing.assert_allclose(np.array(objectives, float), float(run(code)[1]), rtol=1e-12)


@linux_only
def test_a_fit_after_a_fork():
    code = """
import multiprocessing
def child(_): return fit(threads=2)
print(child(0))
with multiprocessing.get_context("fork").Pool(2) as pool: print(*pool.map(child, range(2)))
print(child(0))
"""
    objectives = run(code)
    assert objectives == objectives[:1] * 4


@linux_only
def test_limits_on_threads_are_respected():
    code = """
import os
before = len(os.listdir("/proc/self/task"))
fit()
print(len(os.listdir("/proc/self/task")) - before)
"""
    assert run(code, OMP_NUM_THREADS="1") == ["0"]
    pin = "import os, sys; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); "
    assert run(code, [sys.executable, "-c", pin + "os.execv(sys.argv[1], sys.argv[1:])"]) == ["0"]
    assert run(code) == [str(_core.default_threads() - 1)]
    with threadpoolctl.threadpool_limits(1):
        assert _core.default_threads() == 1
    workers = joblib.Parallel(n_jobs=max(2, joblib.cpu_count()))
    assert workers(
        [joblib.delayed(lambda: __import__("fractile._core")._core.default_threads())()]
    ) == [1]


@linux_only
def test_a_limit_on_threads_reaches_the_first_fit():
    code = """
import fractile, threadpoolctl
with threadpoolctl.threadpool_limits(1):
    from fractile import _core
    print(_core.default_threads())
"""
    assert run(code, preamble="", OMP_NUM_THREADS="2") == ["1"]


@linux_only
@pytest.mark.parametrize("before", ["import fractile", ""])
def test_a_first_fit_in_a_child_whose_parent_used_openmp(before):
    maps = Path("/proc/self/maps").read_text().split()
    ours = [name for name in maps if "libgomp" in name and "scikit_learn" not in name]
    if not ours:
        pytest.skip("needs a build with GNU OpenMP")
    code = f"""
import ctypes, os, signal
{before}
region = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
ctypes.CDLL({ours[0]!r}).GOMP_parallel(region, None, 2, 0)
if os.fork() == 0:
    signal.alarm(20)
    exec({PREAMBLE!r})
    print(fit(threads=2) > 0, flush=True)
    os._exit(0)
print(os.wait()[1])
"""
    assert run(code, preamble="") == ["True", "0"]


@pytest.mark.parametrize("fits", ["fit(alpha=0.2)", "fit(alpha=0.001, taus=(0.3, 0.5))"])
def test_python_may_exit_while_a_daemon_thread_fits(fits):
    code = f"""
import threading, time
def work():
    while True: {fits}
class Lingering:  # gives the thread time to ask for the GIL during the exit
    def __del__(self, sleep=time.sleep): sleep(0.2)
time.lingering = Lingering()
threading.Thread(target=work, daemon=True).start()
time.sleep(0.1)
print("leaving")
"""
    assert run(code) == ["leaving"]


@linux_only
def test_results_and_folds_beyond_the_memory_are_refused_with_their_size():
    code = """
import re, resource
from sklearn.model_selection import LeaveOneOut
X = rng.standard_normal((30_000, 3))
y = X[:, 0].copy()
QuantileLassoCV, lasso_path = fractile.QuantileLassoCV, fractile.lasso_path
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 2**29, -1))
for call in (
    lambda: lasso_path(X, y, alphas=10**5),
    lambda: QuantileLassoCV(cv=LeaveOneOut()).fit(X, y),
    lambda: QuantileLassoCV(alphas=10**7).fit(X, y),
    lambda: fractile.QuantileOMPCV(cv=LeaveOneOut().split(X)).fit(X, y),
):
    try: call()
    except MemoryError as error: print(re.search(r"would need (\\S+) GB", str(error))[1])
"""
    assert run(code) == ["54.0", "7.2", "15.0", "0.3"]


@each_formulation
def test_python_threads_get_the_same_answers(make):
    problems = [gaussian(100, 2000, seed) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        models = list(pool.map(lambda data: make().fit(*data), problems))
    for model, data in zip(models, problems, strict=True):
        np.testing.assert_array_equal(model.coef_, make().fit(*data).coef_)


def test_the_gil_is_released():
    X, y = gaussian(400, 1500)
    worker = threading.Thread(target=QuantileLasso(alpha=0.005, n_threads=1).fit, args=(X, y))
    worker.start()
    turns = 0
    while worker.is_alive():
        time.sleep(0.001)
        turns += 1
    assert turns > 20


@linux_only
@pytest.mark.parametrize(
    "how",
    ["solver=_core.Solver.active_set", "solver=_core.Solver.interior_point", "taus=(0.001, 0.5)"],
)
def test_ctrl_c_ends_a_long_fit_within_a_second(how):
    code = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
X = rng.standard_normal((3000, 6000))
print(flush=True)
try: fit(X, X[:, 0] + rng.standard_normal(3000), alpha=0.002, {how})
except KeyboardInterrupt: print("interrupted", flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", PREAMBLE + code], stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        time.sleep(1)
        child.send_signal(signal.SIGINT)
        sent = time.monotonic()
        assert child.stdout.readline() == b"interrupted\n"
        assert time.monotonic() - sent < 1


@linux_only
def test_a_failed_allocation_among_threads_is_an_exception():
    code = """
import resource
from pathlib import Path
tall = rng.standard_normal((3_000_000, 2))
response = tall[:, 0].copy()
expected = fit(threads=2)
pages = int(Path("/proc/self/statm").read_text().split()[0])
resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 2**25, -1))
try: fit(tall, response, taus=(0.2, 0.8), threads=2)
except MemoryError: print("refused", fit(threads=2) == expected)
"""
    assert run(code) == ["refused", "True"]


def test_a_step_too_large_for_the_machine_is_refused_with_its_size():
    import scipy.sparse as sp

    X, y = sp.eye(2_000_000, 2_000_001, format="csc"), np.arange(2e6)
    model = QuantileLasso(alpha=1e-9, solver="interior-point", screening=False)
    with pytest.raises(MemoryError, match=r"Phi \(2000000 x 2000000\) would need 32000\.0 GB"):
        model.fit(X, y)


@linux_only
@pytest.mark.parametrize("order", ["C", "F"])
def test_a_sparse_fit_on_a_gigabyte_adds_little_memory(order):
    code = f"""
from measure import with_peak_memory
X = rng.random(125_000_000).reshape((500, -1), order="{order}")
y = 10 * X[:, 7] + rng.standard_normal(500)
for model in fractile.QuantileLasso(), fractile.QuantileOMP():
    print(with_peak_memory(lambda: model.fit(X, y))[0], np.abs(model.coef_).argmax())
"""
    lasso, first, omp, second = map(int, run(code, PYTHONPATH=os.pathsep.join(sys.path)))
    print("bytes added:", lasso, omp)
    assert first == second == 7
    assert max(lasso, omp) < 100e6
