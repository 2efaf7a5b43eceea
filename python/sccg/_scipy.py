"""sccg as a method of `scipy.optimize.minimize`."""

import inspect
from collections.abc import Callable
from typing import Any

from ._arrays import Array, box, numbers
from ._core import Error, minimize_function
from ._options import Options, asks_to_stop
from ._warning import warn

# SciPy's numbers for what its own methods have too.
_STATUS = {"converged": 0, "iteration_limit": 1, "time_limit": 1, "interrupted": 99}
_OTHER_FAILURE = 2


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    jac: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    maxiter: int | None = None,
    time_limit: float | None = None,
    gtol: float | None = None,
    method: str = "auto",
    **others: Any,
) -> Any:
    """For `scipy.optimize.minimize(fun, x0, jac=gradient, method=sccg.scipy_method)`.

    It needs `jac`, and takes bounds but no constraints. Its `options` are `maxiter`, `time_limit`,
    `gtol` and `method`. `tol` and Hessians are not used.
    """
    from scipy.optimize import OptimizeResult

    if not callable(jac):
        raise Error(
            "scipy_method needs the gradient as jac, since differences are too coarse to show a "
            "minimum; or give sccg.minimize the formula, and it is differentiated exactly"
        )
    if constraints:
        raise Error("scipy_method takes only bounds; give constraints to sccg.minimize as text")
    unknown = others.keys() - {"hess", "hessp", "tol", "disp"}
    warn(f"scipy_method has no option `{name}`" for name in sorted(unknown))
    start, calls = numbers(x0, "x0").ravel(), 0

    def evaluate(x: Array) -> tuple[float, Array]:
        nonlocal calls
        calls += 1
        value, gradient = numbers(fun(x.copy(), *args), "fun"), numbers(jac(x, *args), "jac")
        if (value.size, gradient.size) != (1, start.size):
            raise Error(
                f"fun must return 1 number and jac {start.size}, "
                f"not {value.size} and {gradient.size}"
            )
        return value.item(), gradient.ravel()

    def show(nit: int, x: Array, fun: float) -> bool:
        state = OptimizeResult(x=x, fun=fun, nit=nit) if takes_result else x
        return nit > 0 and callback is not None and asks_to_stop(callback, state)

    takes_result = callback is not None and _takes_result(callback)
    limits = None if bounds is None else box(bounds, start.size)
    options = Options(method, maxiter, time_limit, gtol)
    solution = minimize_function(evaluate, start, limits, options, show if callback else None)
    (x, value, nit), (status, message, _) = solution.end(), solution.verdict()
    gradient = evaluate(x.copy())[1]
    warn(solution.warnings())
    return OptimizeResult(
        x=x,
        fun=value,
        jac=gradient,
        success=status == "converged",
        status=_STATUS.get(status, _OTHER_FAILURE),
        message=message,
        nit=nit,
        nfev=calls,
        njev=calls,
    )


def _takes_result(callback: Callable[..., object]) -> bool:
    """SciPy gives any other callback the point alone."""
    try:
        return list(inspect.signature(callback).parameters) == ["intermediate_result"]
    except ValueError:
        return False
