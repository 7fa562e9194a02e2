"""Measures what the filters cost, and rewrites the tables of docs/performance.md."""

import argparse
import importlib.metadata
import shutil
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from cost import growth, long_logs, page, parts
from cost.cases import EXAMPLES, ROOT
from cost.chips import compiler_version
from cost.measuring import Request, Row
from cost.schedule import measure_all
from yaugen.codegen.support.errors import YaugenError
from yaugen.firmware_sim.targets import ARM
from yaugen.firmware_sim.toolchain import require_extra


def _host() -> str:
    from cost import host

    return host.report()


COUNTED = {
    "headline": parts.headline,
    "particles": parts.particles,
    "methods": parts.methods,
    "classical": parts.classical,
    "tight": parts.tight,
    "compilers": parts.compilers,
    "nodes": growth.nodes,
    "states": growth.states,
    "length": growth.length,
}
TIMED: dict[str, Callable[[], str]] = {"long-logs": long_logs.report, "host": _host}
_ON_LOGS = ("headline", "particles", "methods", "classical")


def _arguments(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m cost", description=__doc__)
    add = parser.add_argument
    add("--part", action="append", choices=[*COUNTED, *TIMED], help="repeatable; default: all")
    add("--model", action="append", choices=list(EXAMPLES), help="repeatable; only prints")
    add("--logs", type=Path, help="take DIR/<model>/log*.csv and optimal*.csv; only prints")
    add("--jobs", type=int, default=-1, help="processes; default: one for each core")
    add("--page", type=Path, default=ROOT / "docs" / "performance.md", help="the page to rewrite")
    args = parser.parse_args(words)
    if args.logs and not args.logs.is_dir():
        parser.error(f"{args.logs} is not a folder")
    if args.logs and not set(args.part or ()) <= {*_ON_LOGS, "tight", "compilers", "nodes"}:
        parser.error("the parts states, length, long-logs and host make their own logs")
    if args.model and set(args.part or ()) & set(TIMED):
        parser.error("the parts long-logs and host have their own models")
    if not args.jobs:
        parser.error("--jobs cannot be 0")
    usual = _ON_LOGS if args.logs else COUNTED if args.model else [*COUNTED, *TIMED]
    args.part = args.part or list(usual)
    return args


def _tables(args: argparse.Namespace) -> dict[str, parts.Table]:
    models = args.model
    if args.logs and not models:
        models = [name for name in EXAMPLES if (args.logs / name).is_dir()]
        if not models:
            raise YaugenError(f"{args.logs} has no folder that is named after an example.")
    tables = {name: make() for name, make in COUNTED.items() if name in args.part}
    if models is None:
        return tables
    for name, table in tables.items():
        tables[name] = replace(table, requests=[r for r in table.requests if r.case.name in models])
    if not any(table.requests for table in tables.values()):
        raise YaugenError(f"These parts have none of the models: {', '.join(models)}.")
    return {name: table for name, table in tables.items() if table.requests}


def _tools(requests: Sequence[Request]) -> str:
    """Fails before any long work if one is missing."""
    require_extra()
    gcc = any(chip.gcc for request in requests for chip in request.chips)
    if gcc and not shutil.which(ARM.gcc):
        raise YaugenError(f"This needs {ARM.gcc}. On Debian: apt-get install gcc-arm-none-eabi.")
    compilers = " and ".join(compiler_version(each) for each in sorted({False, gcc}))
    return f"Built by {compilers}, and run by Unicorn {importlib.metadata.version('unicorn')}."


def _as_asked(row: Row, request: Request) -> Row:
    costs = {} if row.refusal else {chip: row.costs[chip] for chip in request.chips}
    return replace(row, request=request, costs=costs)


def _run(args: argparse.Namespace) -> list[str]:
    tables, writes = _tables(args), not (args.model or args.logs)
    requests = [request for table in tables.values() for request in table.requests]
    tools = _tools(requests) if requests else ""
    for name in args.part if writes else ():
        page.with_section(args.page.read_text("utf-8"), name, "")  # refuses a page with no place

    def show(name: str, text: str) -> None:
        print(f"## {name}\n\n{text}\n", flush=True)
        if writes:
            page.rewrite(args.page, name, text)

    rows, problems = measure_all(requests, args.logs, args.jobs)
    for name, table in tables.items():
        if all(request in rows for request in table.requests):
            text = table.show([_as_asked(rows[request], request) for request in table.requests])
            show(name, f"{text}\n\n{tools}" if name == "headline" else text)
        else:
            problems.append(f"The part '{name}' has rows that failed, and is left as it was.")
    # These go by the clock, so they have the machine to themselves.
    for name in (name for name in TIMED if name in args.part):
        try:
            show(name, TIMED[name]())
        except YaugenError as error:
            problems.append(f"{name}: {error}")
    return problems


def main(words: Sequence[str] | None = None) -> int:
    try:
        problems = _run(_arguments(words))
    except (YaugenError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    for problem in problems:
        print(f"FAILED: {problem}", file=sys.stderr)
    return int(bool(problems))


if __name__ == "__main__":
    sys.exit(main())
