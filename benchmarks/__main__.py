import os
import platform
import sys

from threadpoolctl import threadpool_limits

from benchmarks import accuracy, funds, proxies, scale, speed

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        speed.kernel,
        speed.g2,
        speed.value,
        speed.projection,
        speed.claims,
        speed.default_run,
        scale.book,
        scale.reading,
        scale.project,
        funds.fund,
        accuracy.closed_form,
        accuracy.published,
        accuracy.parameter_interval,
        proxies.insurers,
        proxies.functions,
    )
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"No benchmark {', '.join(unknown)}. There are: {', '.join(BENCHMARKS)}.")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    with threadpool_limits(1):
        for name in names or BENCHMARKS:
            print(f"\n{name}: {BENCHMARKS[name].__doc__}", flush=True)
            for label, figure in BENCHMARKS[name]():
                print(f"  {label:<62} {figure}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
